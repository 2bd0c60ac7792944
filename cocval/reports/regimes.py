"""Tables of the regulators' margins and of a portfolio's segments."""

from collections.abc import Sequence

from cocval.reports.report import Amounts, Cell, Figure, Table
from cocval.result import OriginShare, RegimeMargin, Result

_COLUMNS_A_TABLE = 5


def regime_tables(result: Result) -> list[Table]:
    if not result.regimes:
        return []
    regimes = result.regimes
    figures = [figure for regime in regimes for figure in (regime.margin, regime.opening_capital)]
    amount = Amounts.suiting(max(abs(regime.margin or 0) for regime in regimes), figures, digits=10)
    rows: list[list[Cell]] = [
        [r.name, amount(r.margin), "" if r.percentile else amount(r.opening_capital), _parameters(r)] for r in regimes
    ]
    note = (
        "An SCR from the model covers the modelled risk only, not operational or counterparty risk. It is not the "
        "standard formula's, and a margin on it can be far below the one that must be filed."
    )
    tables = [Table(amount.titled("Regimes"), ["Regime", "Margin", "Opening SCR", "Basis"], rows, note)]
    by_year = [regime for regime in regimes if regime.terms]
    return tables + [_terms(by_year[i : i + _COLUMNS_A_TABLE]) for i in range(0, len(by_year), _COLUMNS_A_TABLE)]


def _parameters(regime: RegimeMargin) -> str:
    if regime.percentile is not None:
        return regime.reason or f"percentile {100 * regime.percentile:g}% of {regime.method}"
    taper = f", taper {regime.taper:g}, floor {regime.floor:g}" if regime.taper != 1 else ""
    return f"rate {100 * (regime.rate or 0):g}%{taper}; {regime.method}"


def _terms(regimes: Sequence[RegimeMargin]) -> Table:
    first = regimes[0]
    amount = Amounts.suiting(max(abs(r.margin or 0) for r in regimes), [term.scr for term in first.terms], digits=7)
    rows: list[list[Cell]] = [
        [Figure(terms[0].time), amount(terms[0].scr), *(amount(term.cost) for term in terms)]
        for terms in zip(*(regime.terms for regime in regimes), strict=True)
    ]
    total: list[Cell] = ["Total", "", *(amount(regime.margin) for regime in regimes)]
    headings = ["From year", "SCR", *(regime.name.replace("_", " ") for regime in regimes)]
    note = f"The SCR is that of {first.name}, in money of its time. Costs are at present value."
    return Table(amount.titled("Regimes by year"), headings, rows, note, total)


def segment_tables(result: Result) -> list[Table]:
    if not result.segments:
        return []
    segments = result.segments
    amount = Amounts.suiting(result.margin, [result.best_estimate, *(s.best_estimate for s in segments)], digits=10)
    rows: list[list[Cell]] = [
        [s.name, *map(amount, (s.best_estimate, s.standalone_margin, s.margin))] for s in segments
    ]
    total: list[Cell] = [
        "Total",
        *map(amount, (result.best_estimate, result.totals["standalone_margin"], result.margin)),
    ]
    note = (
        f"Diversification takes {amount(result.diversification)} off the stand-alone margins. The shares are Euler's."
    )
    tables = [
        Table(
            amount.titled("Segments"),
            ["Segment", "Best estimate", "Stand-alone margin", "Share of margin"],
            rows,
            note,
            total,
        )
    ]
    if result.regimes:
        shares: list[list[Cell]] = [
            [
                regime.name,
                segment.name,
                amount(segment.regimes[index].standalone_margin),
                amount(segment.regimes[index].margin),
            ]
            for index, regime in enumerate(result.regimes)
            for segment in segments
        ]
        tables.append(
            Table(
                amount.titled("Regimes by segment"),
                ["Regime", "Segment", "Stand-alone margin", "Share of margin"],
                shares,
            )
        )
    return tables


def origin_tables(result: Result) -> list[Table]:
    if not result.origins:
        return []
    amount = Amounts.suiting(
        result.margin, [result.best_estimate, *(o.best_estimate for o in result.origins)], digits=10
    )

    def row(name: str, part: OriginShare | Result) -> list[Cell]:
        return [name, *map(amount, (part.best_estimate, part.margin, *(regime.margin for regime in part.regimes)))]

    rows, total = [row(origin.origin, origin) for origin in result.origins], row("Total", result)
    note = "At present value. The shares of the margins are Euler's"
    if result.simulation:
        note += " in the linearised gross model, applied to each review's simulated cost"
    headings = ["Origin", "Best estimate", "Share of margin", *(regime.name for regime in result.regimes)]
    return [Table(amount.titled("Origins"), headings, rows, note + ".", total)]
