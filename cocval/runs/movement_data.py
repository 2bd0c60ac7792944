"""Tells a model's data, which are facts at the valuation date, from its assumptions."""

from typing import Any

Content = dict[str, Any]

_READING = ("file", "sheet", "range", "decimal", "periods_per_year")
_DATA_KEYS = {
    # A booked reserve belongs to the date of its triangle.
    "triangle": (*_READING, "cumulative", "origins", "sum_by", "amounts", "columns", "where", "scale_to"),
    "scenarios": (*_READING, "where"),
    "runoff": ("payments", "scr"),
    "life": ("cohorts",),
    "ar1": ("start",),
    "ar_garch": ("start", "start_sd"),
    "markov": ("state",),
    "unit_linked": ("cohorts", "assets_per_policy"),
}
_TIMELESS = ("triangle", "scenarios", "runoff", "life")
"""Their assumptions hold at any date. The other models' are counted in periods from their own."""
_COHORT_ASSUMPTIONS = ("mortality", "lapse", "expense")


class Inseparable(Exception):
    """The old assumptions mean nothing for the new data. The message says why."""


def with_new_data(old: Content, new: Content, time_passed: bool) -> Content:
    """The old section `model` with the new one's data."""
    kind = new["type"]
    if old["type"] != kind:
        raise Inseparable(f"the model changes from {old['type']} to {kind}")
    if kind == "portfolio":
        return old | {"segments": _segments(old, new, time_passed)}
    if time_passed and kind not in _TIMELESS:
        raise Inseparable(f"the parameters of a model of type {kind} run from its own valuation date")
    mixed = _replaced(old, new, _DATA_KEYS.get(kind, ()))
    if kind == "life":
        mixed["cohorts"] = _cohorts(old["cohorts"], new["cohorts"], time_passed)
    if kind == "runoff" and all(isinstance(m["scr"], dict) and "risks" in m["scr"] for m in (old, new)):
        mixed["scr"] = _risks(old["scr"], new["scr"])
    return mixed


def _replaced(content: Content, other: Content, keys: tuple[str, ...]) -> Content:
    return {k: part for k, part in content.items() if k not in keys} | {k: other[k] for k in keys if k in other}


def _segments(old: Content, new: Content, time_passed: bool) -> list[Content]:
    """A segment that comes or goes is a change of data."""
    before = {segment["name"]: segment["model"] for segment in old["segments"]}
    if isinstance(old.get("correlation"), list) and list(before) != [segment["name"] for segment in new["segments"]]:
        raise Inseparable("the old correlation matrix is of other segments")
    return [
        segment | {"model": with_new_data(before[name], segment["model"], time_passed)} if name in before else segment
        for segment in new["segments"]
        for name in [segment["name"]]
    ]


def _risks(old: Content, new: Content) -> Content:
    if isinstance(old["correlation"], list) and list(old["risks"]) != list(new["risks"]):
        raise Inseparable("the old correlation matrix is of other risks")
    return old | {"risks": new["risks"]}


def _cohorts(old: Any, new: Any, time_passed: bool) -> Any:
    before, after = (_own_assumptions(cohorts) for cohorts in (old, new))
    if time_passed and any(isinstance(own.get("lapse"), list) for own in before):
        raise Inseparable("the lapse rates are listed by year from the old valuation date")
    if type(old) is type(new) and before == after:
        return new
    if type(old) is not type(new):
        if any(before + after):
            raise Inseparable("the cohorts carry assumptions, and move between a list and a file")
        return new
    # Cohorts have no names by which an old one's assumptions could find their way to a new one.
    if any(own != before[0] for own in before):
        raise Inseparable("the cohorts carry assumptions of their own, and these change")
    if isinstance(new, dict):
        return _replaced(new, old, _COHORT_ASSUMPTIONS)
    return [_replaced(cohort, before[0], _COHORT_ASSUMPTIONS) for cohort in new]


def _own_assumptions(cohorts: Any) -> list[Content]:
    listed = cohorts if isinstance(cohorts, list) else [cohorts]
    return [_replaced({}, cohort, _COHORT_ASSUMPTIONS) for cohort in listed]
