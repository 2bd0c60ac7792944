"""A specification with its solution, and the other runs of it that the regulators' formulas need."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cocval.economy.curve import Curve
from cocval.problems import refusal
from cocval.rules.regimes import Regime, needs_basic_curve
from cocval.solvers.choice import Choice, applicable, choose
from cocval.solvers.solution import Progress, Solution
from cocval.specification import Specification


@dataclass(frozen=True)
class Solved:
    spec: Specification
    choice: Choice
    solution: Solution
    threads: int | None = field(repr=False)
    progress: Progress = field(repr=False)

    @cached_property
    def yearly(self) -> "Solved":
        """The same valuation with a review each year."""
        if self.spec.timeline.is_yearly:
            return self
        spec = replace(self.spec, schedule=self.spec.yearly_schedule)
        can = spec.solver == "auto" or spec.solver in solvers_for(spec)
        return solve(spec if can else replace(spec, solver="auto"), self.threads, self.progress)

    def for_regime(self, regime: Regime) -> "Solved":
        """The same valuation as the regime sees it: yearly, and on its curve."""
        return self.yearly._on_basic_curves if needs_basic_curve(regime) else self.yearly

    @cached_property
    def _on_basic_curves(self) -> "Solved":
        spec = self.spec
        if not any(curve.basic for curve in spec.curves):
            return self
        return solve(replace(spec, worth=replace(spec.worth, rebase=Curve.unadjusted)), self.threads, self.progress)


def solve(spec: Specification, threads: int | None, progress: Progress) -> Solved:
    choice = choose(spec.solver, spec.model, spec.viewpoint, spec.task(threads, progress))
    solution = choice.solve()
    if not (np.isfinite(solution.payments).all() and np.isfinite(solution.charges).all()):
        raise refusal(
            "the amounts overflow; check the parameters that drive their growth, or use larger units", "model"
        )
    return Solved(spec, choice, solution, threads, progress)


def solvers_for(spec: Specification) -> list[str]:
    """Those that can value the model as stated."""
    return applicable(spec.model, spec.viewpoint, spec.task())
