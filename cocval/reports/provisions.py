"""The technical provisions under each regime, with which a report opens."""

from collections.abc import Iterator

from cocval.reports.headline import RECURSION, regime_title
from cocval.reports.report import Amounts, Cell, Table, percentage
from cocval.result import Result

_HEADINGS = ["Best estimate", "Margin", "Technical provisions", "Confidence"]


def provisions_tables(result: Result) -> Iterator[Table]:
    """For the whole, and then by segment under the first regime, which is the one that is filed."""
    if not result.regimes:
        return
    largest = max(abs(margin or 0) for margin in (result.margin, *(regime.margin for regime in result.regimes)))
    amount = Amounts.suiting(largest, [result.value, *(regime.value for regime in result.regimes)], digits=9)

    def row(name: str, best_estimate: float | None, margin: float | None, level: float | None) -> list[Cell]:
        booked = None if best_estimate is None or margin is None else best_estimate + margin
        return [name, amount(best_estimate), amount(margin), amount(booked), percentage(level, 1)]

    rows = [row(regime_title(r.name), r.best_estimate, r.margin, r.confidence_level) for r in result.regimes]
    recursion = row(RECURSION, result.best_estimate, result.margin, result.confidence_level)
    yield Table(amount.titled("Technical provisions"), ["Regime", *_HEADINGS], [*rows, recursion], _note(result))
    if result.segments:
        shares = [(segment.name, segment.regimes[0]) for segment in result.segments]
        by_segment = [row(name, share.best_estimate, share.margin, share.confidence_level) for name, share in shares]
        title = amount.titled(f"{rows[0][0]} by segment")
        yield Table(
            title, ["Segment", *_HEADINGS], by_segment, "The margins are Euler's shares.", ["Total", *rows[0][1:]]
        )


def _note(result: Result) -> str:
    sentences = ["Net of reinsurance."] * bool(result.ceded_best_estimate)
    if own := [regime_title(regime.name) for regime in result.regimes if regime.discount]:
        sentences.append(f"On a curve of its own: {', '.join(own)}.")
    sentences += [f"{regime_title(r.name)} has no margin: {r.reason}." for r in result.regimes if r.reason]
    sentences.append("Confidence is the chance that the provisions suffice, in the model.")
    return " ".join([*sentences, "The recursion is the multi-period cost-of-capital value, for comparison."])
