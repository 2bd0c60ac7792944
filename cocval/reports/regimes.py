"""Tables of the technical provisions and margins under each regime, and of their shares by segment and origin."""

from collections.abc import Iterator, Sequence

from cocval.reports.headline import RECURSION, regime_title
from cocval.reports.report import Amounts, Cell, Figure, ReportTable, percentage
from cocval.result import OriginShare, RegimeMargin, Segment, Valuation

_HEADINGS = ["Best estimate", "Margin", "Technical provisions", "Confidence"]
_SHARES = (
    "A segment's margin is its Euler share. Its confidence is for the segment alone with that share, from its "
    "payments' mean and sd."
)
_COLUMNS_A_TABLE = 5


def provisions_tables(result: Valuation) -> Iterator[ReportTable]:
    """For the whole, and then by segment under each regime."""
    if not result.regimes:
        return
    largest = max(abs(margin or 0) for margin in (result.margin, *(regime.margin for regime in result.regimes)))
    amount = Amounts.suiting(largest, [result.value, *(regime.value for regime in result.regimes)], digits=9)

    def row(name: str, best_estimate: float | None, margin: float | None, level: float | None) -> list[Cell]:
        booked = None if best_estimate is None or margin is None else best_estimate + margin
        return [name, amount(best_estimate), amount(margin), amount(booked), percentage(level, 1)]

    rows = [row(regime_title(r.name), r.best_estimate, r.margin, r.confidence_level) for r in result.regimes]
    recursion = row(RECURSION, result.best_estimate, result.margin, result.confidence_level)
    yield ReportTable(amount.titled("Technical provisions"), ["Regime", *_HEADINGS], [*rows, recursion], _note(result))
    for index, regime in enumerate(result.regimes if result.segments else ()):
        shares = [(segment.name, segment.regimes[index]) for segment in result.segments]
        by_segment = [
            [*row(name, share.best_estimate, share.margin, share.confidence_level), amount(share.standalone_margin)]
            for name, share in shares
        ]
        title, headings = amount.titled(f"{regime_title(regime.name)} by segment"), [*_HEADINGS, "Stand-alone margin"]
        yield ReportTable(
            title, ["Segment", *headings], by_segment, _SHARES * (not index), ["Total", *rows[index][1:], ""]
        )


def _note(result: Valuation) -> str:
    sentences = ["Net of reinsurance."] * bool(result.ceded_best_estimate)
    if own := [regime_title(regime.name) for regime in result.regimes if regime.discount]:
        sentences.append(f"On a curve of its own: {', '.join(own)}.")
    sentences += [f"{regime_title(r.name)} has no margin: {r.reason}." for r in result.regimes if r.reason]
    sentences.append("Confidence is the chance that the provisions suffice, in the model.")
    return " ".join([*sentences, "The recursion is the multi-period cost-of-capital value, for comparison."])


def regime_tables(result: Valuation) -> list[ReportTable]:
    if not result.regimes:
        return []
    regimes = result.regimes
    figures = [figure for regime in regimes for figure in (regime.value, regime.opening_capital)]
    amount = Amounts.suiting(max(abs(regime.margin or 0) for regime in regimes), figures, digits=10)
    rows: list[list[Cell]] = [
        [regime_title(r.name), amount(r.margin), "" if r.percentile else amount(r.opening_capital), _parameters(r)]
        for r in regimes
    ]
    note = (
        "An SCR from the model covers the modelled risk only, not operational or counterparty risk. It is not the "
        "standard formula's, and a margin on it can be far below the one that must be filed."
    )
    is_modelled = any(regime.scr == "modelled" for regime in regimes)
    headings = ["Regime", "Margin", "Opening SCR", "Basis"]
    tables = [ReportTable(amount.titled("Regimes"), headings, rows, note * is_modelled)]
    by_year = [regime for regime in regimes if regime.terms]
    return tables + [_terms(by_year[i : i + _COLUMNS_A_TABLE]) for i in range(0, len(by_year), _COLUMNS_A_TABLE)]


def _parameters(regime: RegimeMargin) -> str:
    if regime.percentile is not None:
        least = f", and at least {regime.least_sds:g} sd" if regime.least_sds else ""
        return regime.reason or f"percentile {100 * regime.percentile:g}% of {regime.method}{least}"
    taper = f", taper {regime.taper:g}, floor {regime.floor:g}" if regime.taper != 1 else ""
    return f"rate {100 * (regime.rate or 0):g}%{taper}; {regime.method}"


def _terms(regimes: Sequence[RegimeMargin]) -> ReportTable:
    first = regimes[0]
    amount = Amounts.suiting(max(abs(r.margin or 0) for r in regimes), [term.scr for term in first.terms], digits=7)
    rows: list[list[Cell]] = [
        [Figure(terms[0].time), amount(terms[0].scr), *(amount(term.cost) for term in terms)]
        for terms in zip(*(regime.terms for regime in regimes), strict=True)
    ]
    total: list[Cell] = ["Total", "", *(amount(regime.margin) for regime in regimes)]
    headings = ["From year", "SCR", *(regime_title(regime.name).replace("_", " ") for regime in regimes)]
    note = f"The SCR is that of {regime_title(first.name)}, in money of its time. Costs are at present value."
    return ReportTable(amount.titled("Regimes by year"), headings, rows, note, total)


def segment_tables(result: Valuation) -> list[ReportTable]:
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
    headings = ["Segment", "Best estimate", "Stand-alone margin", "Share of margin"]
    return [
        ReportTable(amount.titled("Segments" + " by the recursion" * bool(result.regimes)), headings, rows, note, total)
    ]


def origin_tables(result: Valuation) -> list[ReportTable]:
    note = "At present value. The shares of the margins are Euler's"
    if result.simulation:
        note += " in the linearised gross model, applied to each review's simulated cost"
    wholes: list[tuple[str, Valuation | Segment]] = [("", result), *((f"{s.name}: ", s) for s in result.segments)]
    return [_origins(f"{name}Origins", whole, result, note + ".") for name, whole in wholes if whole.origins]


def _origins(title: str, whole: Valuation | Segment, result: Valuation, note: str) -> ReportTable:
    estimates = [whole.best_estimate, *(origin.best_estimate for origin in whole.origins)]
    amount = Amounts.suiting(whole.margin or 0, estimates, digits=10)
    headings = ["Origin", "Best estimate", "Share of margin"]
    for regime in result.regimes:
        name = regime_title(regime.name)
        headings += [*[f"{name} best estimate"] * bool(regime.discount), name]

    def row(name: str, part: OriginShare | Valuation | Segment) -> list[Cell]:
        figures = [part.best_estimate, part.margin]
        for index, regime in enumerate(result.regimes):
            figures += [*[part.regimes[index].best_estimate] * bool(regime.discount), part.regimes[index].margin]
        return [name, *map(amount, figures)]

    rows = [row(origin.origin, origin) for origin in whole.origins]
    return ReportTable(amount.titled(title), headings, rows, note, row("Total", whole))
