"""Holds a batch against the JSON of an earlier one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from cocval.problems import InputError, Notice, Problem
from cocval.runs.batch_items import Item, label_of
from cocval.runs.figures import Figures, Summary
from cocval.runs.gate import checks, other_currency, regime_warnings
from cocval.runs.saved import read_saved, saved_summary

_Identity: TypeAlias = tuple[str, frozenset[tuple[str, str]]]


class _Entry(NamedTuple):
    source: str
    group: tuple[tuple[str, str], ...]
    summary: Summary | None

    @property
    def identity(self) -> _Identity:
        return self.source, frozenset(self.group)


@dataclass(frozen=True, slots=True)
class Verdict:
    status: Literal["passed", "moved", "new"]
    change: Figures | None = None
    reason: str | None = None
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Baseline:
    file: str
    tolerance: float
    entries: Mapping[_Identity, _Entry]
    gate_regimes: bool

    @classmethod
    def read(cls, path: Path, tolerance: float, gate_regimes: bool = False) -> "Baseline":
        def shrunk(found: dict[str, Any]) -> Any:
            if not (isinstance(found.get("source"), str) and isinstance(found.get("group", 0), dict | None)):
                return found
            group = tuple((column, str(value)) for column, value in (found["group"] or {}).items())
            return _Entry(found["source"], group, None if "error" in found else saved_summary(found, path))

        results = (read_saved(path, shrunk) or {}).get("results")
        if not (isinstance(results, list) and all(isinstance(entry, _Entry) for entry in results)):
            message = "this is not the JSON of a batch; save one with: cocval batch ... --output baseline.json"
            raise InputError(Problem(message, file=str(path)))
        return cls(path.as_posix(), tolerance, {entry.identity: entry for entry in results}, gate_regimes)

    def judge(self, item: Item, new: Summary) -> Verdict:
        entry = self.entries.get((item.job.file, frozenset(item.group)))
        if entry is None or entry.summary is None:
            return Verdict("new")
        if reason := other_currency(entry.summary, new):
            return Verdict("moved", reason=reason)
        old = entry.summary
        reason = "\n".join(str(c) for c in checks(old, new, self.tolerance, self.gate_regimes) if not c.passed)
        warnings = () if self.gate_regimes else tuple(regime_warnings(old, new, self.tolerance))
        return Verdict("moved" if reason else "passed", new.figures.less(old.figures), reason or None, warnings)

    def missing(self, items: Sequence[Item]) -> list["Missing"]:
        """What the baseline valued, and the batch no longer holds."""
        present = {(item.job.file, frozenset(item.group)) for item in items}
        gone = (entry for identity, entry in self.entries.items() if entry.summary and identity not in present)
        return [Missing(entry.source, entry.group) for entry in gone]


class Missing(NamedTuple):
    source: str
    group: tuple[tuple[str, str], ...]

    @property
    def label(self) -> str:
        return label_of(self.source, self.group)
