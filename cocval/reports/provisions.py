"""The technical provisions under each regime, with which a report opens."""

from collections.abc import Iterator

from cocval.reports.headline import RECURSION, regime_title
from cocval.reports.report import Amounts, Cell, ReportTable, percentage
from cocval.result import Valuation

_HEADINGS = ["Best estimate", "Margin", "Technical provisions", "Confidence"]
_SHARES = (
    "A segment's margin is its Euler share. Its confidence is for the segment alone with that share, from its "
    "payments' mean and sd."
)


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
