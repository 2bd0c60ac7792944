"""The gate for CI: has a valuation moved by more than a tolerance?"""

import math
import re
from dataclasses import dataclass

from cocval.keys.section import NUMBER
from cocval.problems import InputError, Problem
from cocval.runs.figures import Figures, Summary

STANDARD_ERRORS = 3
_ROUNDING = 1e-12


@dataclass(frozen=True, slots=True)
class Check:
    figure: str
    old: float
    change: float
    allowed: float
    """The tolerance times the size of the old figure, plus `simulation_allowance`."""
    simulation_allowance: float
    passed: bool

    def __str__(self) -> str:
        share = f" ({self.change / abs(self.old):+.3%})" if self.old else ""
        return f"{self.figure.replace('_', ' ')} moved by {self.change:+,.6g}{share}; {self.allowed:,.6g} is allowed"


def read_tolerance(text: str) -> float:
    """A share, from 1% or 0.01."""
    match = re.fullmatch(rf"({NUMBER}) ?(%?)", text.strip())
    if not match or not 0 <= float(match[1]) < math.inf:
        raise _refusal(f"{text} is not a tolerance; write a share of 0 or more, such as 1% or 0.01")
    number = float(match[1])
    if number >= 1 and not match[2]:
        raise _refusal(f"{text} means {100 * number:g}%; write {number:g}% or {number / 100:.10g}")
    return number / 100 if match[2] else number


def _refusal(message: str) -> InputError:
    return InputError(Problem(message, file="--tolerance"))


def checks(old: Summary, new: Summary, tolerance: float) -> list[Check]:
    """One for each of best estimate, margin and value."""
    bias = abs((new.estimated_bias or 0) - (old.estimated_bias or 0))
    noise = Figures.of(
        STANDARD_ERRORS * math.hypot(old.best_estimate_error or 0, new.best_estimate_error or 0),
        STANDARD_ERRORS * math.hypot(old.standard_error or 0, new.standard_error or 0) + bias,
    )
    # Another machine may round differently, which even a tolerance of zero must let through.
    rounding = _ROUNDING * max(map(abs, old.figures))
    found = []
    for name, was, change, extra in zip(
        Figures._fields, old.figures, new.figures.less(old.figures), noise, strict=True
    ):
        allowed = tolerance * abs(was) + extra
        found.append(Check(name, was, change, allowed, extra, abs(change) <= allowed + rounding))
    return found


def other_currency(old: Summary, new: Summary) -> str | None:
    """Why the two cannot be compared, if each states its own currency."""
    if old.currency and new.currency and old.currency.casefold() != new.currency.casefold():
        return f"the currency was {old.currency} and is {new.currency}; compare results in one currency"
    return None
