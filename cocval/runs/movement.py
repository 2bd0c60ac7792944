"""An analysis of change: what was expected, and then one thing at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from cocval.modelfile.loading import specify
from cocval.modelfile.source import Source
from cocval.problems import InputError, Notice
from cocval.result import Result
from cocval.runs.diff_sides import Side, Valuer
from cocval.runs.figures import Figures, Summary
from cocval.runs.movement_data import Content, Inseparable, with_new_data
from cocval.runs.movement_expected import expected_steps, nominal_payments, years_between
from cocval.runs.movement_parts import Parts
from cocval.tables.files import FileStore

_FIELDS = {
    "data": (),
    "assumptions": ("model",),
    "curve": ("discount", "segment_discounts"),
    "rate": ("cost_of_capital",),
    "risk_measure": ("risk_measure",),
    "method": ("filtration", "solver", "regimes", "scr", "segment_observes"),
}
"""The steps in their order, with the parts that each takes from the new file. `data` takes some of the model."""
ORDER = tuple(_FIELDS)


@dataclass(frozen=True)
class Step:
    name: str
    figures: Figures
    standard_error: float | None = None
    """Of the margin's step, if either end of it is simulated."""
    note: str | None = None
    """Why it is not one thing alone."""


@dataclass(frozen=True)
class Movement:
    steps: Sequence[Step]
    years: float | None = None
    """The time between the valuation dates, where the steps start with what was expected in it."""
    warnings: Sequence[Notice] = ()


def unattributed(old: Summary, new: Summary, reason: str) -> Movement:
    change = new.figures.less(old.figures)
    return Movement([Step("unattributed", change, _error(old, new), reason)] if any(change) else [])


def analyse(old: Side, new: Side, value: Valuer) -> Movement:
    """Both sides are model files."""
    assert old.model and new.model
    start, end = old.model.valuation_date, new.model.valuation_date
    if start and end and end < start:
        reason = f"the new valuation date, {end}, is before the old one, {start}"
        notice = Notice("dates_reversed", f"The change is not explained, since {reason}. Give the earlier file first.")
        return replace(unattributed(old.summary, new.summary, reason), warnings=[notice])
    years = years_between(start, end) if start and end and start != end else None
    walk = _Walk.between(old, new, years, value)
    if bool(start) != bool(end):
        message = "Only one file has a valuation_date, so no time is taken to have passed. Give both one."
        walk.warnings.append(Notice("date_missing", message))
    return Movement(list(walk.steps()), years, walk.warnings)


@dataclass
class _Walk:
    """The way from the old model file to the new, through mixtures of the two."""

    old: Side
    new: Side
    before: Parts
    after: Parts
    years: float | None
    value: Valuer
    store: FileStore
    warnings: list[Notice] = field(default_factory=list)

    @classmethod
    def between(cls, old: Side, new: Side, years: float | None, value: Valuer) -> "_Walk":
        assert old.model and new.model
        store = old.model.source.store or FileStore()
        before, after = Parts.of(old.model, store), Parts.of(new.model, store)
        return cls(old, new, before.with_segments_of(after), after.with_segments_of(before), years, value, store)

    def steps(self) -> Iterator[Step]:
        reached, parts, position = self.old.summary, self.before, self.old.summary.figures
        if self.years is not None:
            assert self.old.model
            for name, figures in self._expected(self.years).items():
                position = Figures(*(at + step for at, step in zip(position, figures, strict=True)))
                yield Step(name, figures)
            parts = parts.after(self.years, self.old.model)
        for names, summary, note in self._stations(parts):
            name = "_and_".join(names)
            yield Step(name, summary.figures.less(position), _error(reached, summary), note)
            if summary.solver != reached.solver and "method" not in names:
                message = f"the solver changes from {reached.solver} to {summary.solver}, so part of it is of method"
                self._warn("solver_changed", f"In the step {_spoken(names)} {message}.")
            reached, position = summary, summary.figures
        if reached is not self.new.summary:
            yield from unattributed(reached, self.new.summary, "no input that bears on the figures differs").steps

    def _expected(self, years: float) -> dict[str, Figures]:
        assert self.old.model and self.new.model
        spec, periods = self.old.model, self.old.result["periods"]
        cash = [period["payment"] for period in periods]
        own_curves = spec.discounts_apart
        if spec.model.outline.implied_curve:
            cash = nominal_payments(spec, np.array(cash)).tolist()
        elif spec.curve.spot.any() or own_curves:
            cash = [period.payment for period in self._valued(self.before.undiscounted(), dated=False).periods]
        if own_curves:
            message = "Segments have curves of their own, but the margin unwinds at the portfolio's."
            self._warn("segment_curves", f"{message} The difference is in the data step.")
        needed = years + self.new.model.timeline.period_ends[-1]
        if "rate" not in self.before.discount and needed > len(spec.curve.spot):
            message = "The old curve ends too soon to reach the end of the new run-off from the new date."
            self._warn("curve_extended", f"{message} Before the curve step, its last rate serves beyond its end.")
        return expected_steps(spec, periods, np.array(cash), years)

    def _stations(self, parts: Parts) -> Iterator[tuple[list[str], Summary, str | None]]:
        """Each step's names, the valuation after it, and why it has more than one name."""
        with_data, tied, why_tied = self._data(parts)
        left = [name for name in ORDER if self._changes(name, parts, with_data)]
        while left:
            first = [name for name in left if name in tied] if left[0] in tied else left[:1]
            note = why_tied if len(first) > 1 else None
            for names in _groups(first, left):
                mixed = self._moved(parts, names, with_data)
                try:
                    summary = self.new.summary if names == left else Summary.of(vars(self._valued(mixed)))
                    break
                except InputError as error:
                    if names == first:
                        fault = error.problems[0]
                        place = ".".join(map(str, fault.key))
                        note = f"the new {_spoken(first)} cannot be valued with the rest as it was ({place}: "
                        note += f"{fault.message.split('; ')[0]})"
            if note:
                self._warn("steps_combined", f"The step {_spoken(names)} cannot be split: {note}.")
            yield names, summary, note
            parts, left = mixed, [name for name in left if name not in names]

    def _data(self, parts: Parts) -> tuple[Content | None, list[str], str | None]:
        """The old model with the new data, if there is such a thing; the steps that must go together, and why."""
        tied, reasons, with_data = [], [], None
        try:
            with_data = with_new_data(parts.model, self.after.model, self.years is not None)
        except Inseparable as reason:
            tied, reasons = ["data", "assumptions"], [str(reason)]
        if self.years is not None:
            if self.after.model == parts.model or with_data == parts.model:
                message = "The valuation date has moved but the model's data has not, so that step undoes what was"
                self._warn("data_unchanged", f"{message} expected. Check that the new file names the new data.")
            if isinstance(prices := parts.cost_of_capital.get("price_of_risk"), list) and isinstance(prices[0], list):
                tied += ["data", "rate"]
                reasons.append("the prices of risk are listed by period from the old valuation date")
        return with_data, tied, ", and ".join(reasons) or None

    def _changes(self, name: str, parts: Parts, with_data: Content | None) -> bool:
        if name == "data":
            # After a lapse of time even unchanged data differs from what was expected.
            return self.years is not None or with_data != parts.model
        if name == "assumptions":
            return with_data != self.after.model
        return any(getattr(parts, part) != getattr(self.after, part) for part in _FIELDS[name])

    def _moved(self, parts: Parts, names: Sequence[str], with_data: Content | None) -> Parts:
        if "data" in names and with_data is not None:
            parts = replace(parts, model=with_data)
        return replace(parts, **{part: getattr(self.after, part) for name in names for part in _FIELDS[name]})

    def _valued(self, parts: Parts, dated: bool = True) -> Result:
        content = parts.content()
        if self.old.summary.valuation_date:
            content["valuation_date"] = (self.new if dated else self.old).summary.valuation_date
        # As on a command line, the solver's keys are spared the check of a file that states them.
        given = content.pop("solver")
        content["solver"] = {key: setting for key, setting in given.items() if key != "type"}
        return self.value(specify(Source(content, Path(), solver={"type": given["type"]}, store=self.store)))

    def _warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code, message))


def _groups(first: list[str], left: list[str]) -> Iterator[list[str]]:
    """These steps alone, and then with ever more of the later ones. The last group is all that is left."""
    later = [name for name in left if name not in first]
    for count in range(len(later) + 1):
        for more in combinations(later, count):
            yield [name for name in left if name in first or name in more]


def _spoken(names: Sequence[str]) -> str:
    return " and ".join(names).replace("_", " ")


def _error(one: Summary, other: Summary) -> float | None:
    errors = [summary.standard_error for summary in (one, other) if summary.standard_error is not None]
    return math.hypot(*errors) if errors else None
