"""From a specification to a result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cocval.analyses.allocation import allocate
from cocval.analyses.notices import valuation_notices, yearly_notices
from cocval.analyses.regimes import regime_margin, total_law
from cocval.arrays import Array, remaining
from cocval.problems import refusal
from cocval.result import Period, Result, finite
from cocval.solvers.choice import SOLVERS, Choice, applicable, choose
from cocval.solvers.solution import Progress, Solution, no_progress
from cocval.specification import Specification

_SUMMED = ("payment", "capital_cost", "default_relief", "risk_aversion", "hedge_cost", "margin_release")


@dataclass(frozen=True)
class Solved:
    spec: Specification
    choice: Choice
    solution: Solution


def value(spec: Specification, threads: int | None = None, progress: Progress = no_progress) -> Result:
    with spec.calculating():
        solved = solve(spec, threads, progress)
        return result_of(solved, with_yearly_reviews(solved, threads, progress) if spec.regimes else solved)


def solve(spec: Specification, threads: int | None, progress: Progress) -> Solved:
    choice = choose(spec.solver, spec.model, spec.observe, spec.task(threads, progress))
    solution = choice.solve()
    if not (np.isfinite(solution.payments).all() and np.isfinite(solution.charges).all()):
        raise refusal(
            "the amounts overflow; check the parameters that drive their growth, or use larger units", "model"
        )
    return Solved(spec, choice, solution)


def with_yearly_reviews(solved: Solved, threads: int | None, progress: Progress) -> Solved:
    """The same valuation as the regulators' formulas see it."""
    spec = solved.spec
    if spec.timeline.is_yearly:
        return solved
    spec = replace(spec, schedule=spec.yearly_schedule)
    can = spec.solver == "auto" or spec.solver in applicable(spec.model, spec.observe, spec.task())
    return solve(spec if can else replace(spec, solver="auto"), threads, progress)


def result_of(solved: Solved, yearly: Solved, hedge_costs: Array | None = None) -> Result:
    """`hedge_costs` are by review, before any share, for a liability that is held with a replicating portfolio."""
    spec, solution = solved.spec, solved.solution
    share, simulated = spec.share, solution.simulated
    periods = _periods(spec, solution, np.zeros(spec.timeline.reviews) if hedge_costs is None else hedge_costs)
    opening, total = periods[0], total_law(solution)
    totals = {key: sum(getattr(period, key) for period in periods) for key in _SUMMED}
    segments = allocate(spec, solution.segments) if solution.segments else ()
    if segments:
        totals["standalone_margin"] = sum(segment.standalone_margin or 0 for segment in segments)
    # A certain total stays within its value, but for rounding.
    allowed = solution.charges.margin.sum() + 1e-12 * np.abs(solution.payments).sum() * (simulated is not None)
    warnings = valuation_notices(spec, solved.choice, solution)
    is_apart = spec.regimes and not spec.timeline.is_yearly
    doubts = yearly_notices(yearly.spec, yearly.choice, yearly.solution, solved.choice) if is_apart else ()
    return Result(
        name=spec.name,
        valuation_date=spec.valuation_date.isoformat() if spec.valuation_date else None,
        currency=spec.currency,
        solver=solved.choice.name,
        exact=solution.approximation is None,
        approximation=solution.approximation,
        best_estimate=opening.best_estimate,
        margin=opening.margin,
        value=opening.value,
        margin_ratio=opening.margin / opening.best_estimate if opening.best_estimate > 0 else None,
        standard_error=share * simulated.standard_error if simulated else None,
        estimated_bias=share * simulated.estimated_bias if simulated else None,
        total_sd=finite(share * solution.total_sd),
        confidence_level=1 - float(total[0].exceedance(np.asarray(allowed))) if total else None,
        confidence_method=total[1] if total else None,
        default_probability=solution.default_probability,
        default_option=_shared(solution.default_option, share),
        discretisation_error=_shared(solution.discretisation_error, share),
        periods=periods,
        regimes=tuple(regime_margin(regime, yearly.spec, yearly.solution) for regime in spec.regimes),
        segments=segments,
        diversification=totals["standalone_margin"] - opening.margin if segments else None,
        totals=totals,
        basis=spec.basis | {"solver": SOLVERS[solved.choice.name].title},
        simulation=_simulation(spec, solution),
        details=spec.model.details(),
        warnings=(*warnings, *doubts),
        inputs=spec.inputs,
    )


def _shared(amount: float | None, share: float) -> float | None:
    return None if amount is None else share * amount


def _simulation(spec: Specification, solution: Solution) -> dict[str, Any] | None:
    if not (simulated := solution.simulated):
        return None
    effort = simulated.effort | {"best_estimate_standard_error": simulated.best_estimate_error}
    shared = {key: spec.share * size if isinstance(size, float) else size for key, size in effort.items()}
    return {"seed": spec.simulation.seed, "tolerance": spec.simulation.tolerance} | shared


def _periods(spec: Specification, solution: Solution, hedge_costs: Array) -> tuple[Period, ...]:
    timeline = spec.timeline
    payments, charges = spec.share * timeline.sum_paid(solution.payments), solution.charges.scaled(spec.share)
    releases = charges.margin + spec.share * hedge_costs
    values = remaining(payments) + remaining(releases)
    rates, lengths = step_rates(spec, solution), timeline.review_lengths
    columns = {
        "time": timeline.review_times,
        "length": lengths,
        "discount_factor": timeline.curve.factors(timeline.review_times),
        "payment": payments,
        "best_estimate": remaining(payments),
        "margin": remaining(releases),
        "value": values,
        "required_assets": values + charges.capital,
        "revision_sd": spec.share * solution.revision_sds,
        # Fourteen digits undo the rounding of going to a step's rate and back.
        "rate": np.where(lengths == 1, rates, np.round(np.expm1(np.log1p(rates) / lengths), 14)),
        "margin_release": releases,
        "hedge_cost": spec.share * hedge_costs,
        **charges._asdict(),
    }
    table = np.array(list(columns.values())).T
    rows = table.astype(object)
    rows[~np.isfinite(table)] = None
    return tuple(Period(**dict(zip(columns, row, strict=True))) for row in rows.tolist())


def step_rates(spec: Specification, solution: Solution) -> Array:
    """Each review's rate, given or implied. An implied one is NaN where there is no capital."""
    if not (spec.prices or spec.rate_formula):
        return np.array([rule.rate for rule in spec.schedule.rules])
    charges = solution.charges
    return np.where(charges.capital != 0, charges.capital_cost / charges.capital, np.nan)
