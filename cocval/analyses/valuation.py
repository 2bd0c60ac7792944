"""From a specification to a result."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cocval.arrays import Array
from cocval.laws.normal import normal_cdf
from cocval.problems import Notice, refusal
from cocval.result import Period, Result, finite
from cocval.solvers.choice import SOLVERS, Choice, applicable, choose
from cocval.solvers.gaussian import POOR_APPROXIMATION
from cocval.solvers.solution import Progress, Solution, no_progress
from cocval.specification import Specification


def value(spec: Specification, threads: int | None = None, progress: Progress = no_progress) -> Result:
    with spec.calculating():
        choice = choose(spec.solver, spec.model, spec.observe, spec.task(threads, progress))
        return _result(spec, choice, choice.solve())


def _result(spec: Specification, choice: Choice, solution: Solution) -> Result:
    if not (np.isfinite(solution.payments).all() and np.isfinite(solution.charges).all()):
        raise refusal(
            "the amounts overflow; check the parameters that drive their growth, or use larger units", "model"
        )
    share, simulated = spec.share, solution.simulated
    periods = _periods(spec, solution)
    opening = periods[0]
    confidence, method = _confidence(solution)
    summed = ("payment", "capital_cost", "default_relief", "risk_aversion", "margin_release")
    simulation = None
    if simulated:
        effort = {key: share * size if isinstance(size, float) else size for key, size in simulated.effort.items()}
        settings = {"seed": spec.simulation.seed, "tolerance": spec.simulation.tolerance}
        simulation = settings | effort | {"best_estimate_standard_error": share * simulated.best_estimate_error}
    return Result(
        name=spec.name,
        valuation_date=spec.valuation_date.isoformat() if spec.valuation_date else None,
        currency=spec.currency,
        solver=choice.name,
        exact=solution.approximation is None,
        approximation=solution.approximation,
        best_estimate=opening.best_estimate,
        margin=opening.margin,
        value=opening.value,
        margin_ratio=opening.margin / opening.best_estimate if opening.best_estimate > 0 else None,
        standard_error=share * simulated.standard_error if simulated else None,
        estimated_bias=share * simulated.estimated_bias if simulated else None,
        total_sd=finite(share * solution.total_sd),
        confidence_level=confidence,
        confidence_method=method,
        default_probability=solution.default_probability,
        default_option=None if solution.default_option is None else share * solution.default_option,
        periods=periods,
        totals={key: sum(getattr(period, key) for period in periods) for key in summed},
        basis=spec.basis | {"solver": SOLVERS[choice.name].title},
        simulation=simulation,
        details=spec.model.details(),
        warnings=(*spec.notices, *_solver_notices(spec, choice, solution), *_surprises(solution)),
        inputs=spec.inputs,
    )


def _periods(spec: Specification, solution: Solution) -> tuple[Period, ...]:
    def left(amounts: Array) -> Array:
        return np.cumsum(amounts[::-1])[::-1]

    timeline = spec.timeline
    payments, charges = spec.share * solution.payments, solution.charges.scaled(spec.share)
    values = left(payments) + left(charges.margin)
    columns = {
        "time": timeline.review_times,
        "discount_factor": timeline.curve.factors(timeline.review_times),
        "payment": payments,
        "best_estimate": left(payments),
        "margin": left(charges.margin),
        "value": values,
        "required_assets": values + charges.capital,
        "revision_sd": spec.share * solution.revision_sds,
        "rate": np.array([rule.rate for rule in spec.rules]),
        "margin_release": charges.margin,
        **charges._asdict(),
    }
    rows: list[dict[str, Any]] = [
        {key: finite(column[review]) for key, column in columns.items()} for review in range(timeline.reviews)
    ]
    return tuple(Period(**row) for row in rows)


def _confidence(solution: Solution) -> tuple[float | None, Any]:
    if solution.confidence:
        return solution.confidence
    if np.isinf(solution.total_sd):
        return None, None
    if solution.total_sd == 0:
        return 1.0, "exact"
    level = float(normal_cdf(solution.charges.margin.sum() / solution.total_sd))
    return level, "exact" if solution.normal_total else "normal"


def _solver_notices(spec: Specification, choice: Choice, solution: Solution) -> Iterator[Notice]:
    for name, reason in choice.passed_over.items():
        # Many cohorts are the Gaussian solver's ordinary work; anything else that costs exactness is news.
        if solution.approximation and reason.key[:2] != ("model", "cohorts"):
            yield Notice("solver_passed_over", f"The solver {name} cannot value this model: {reason.reason}.")
    if spec.simulation_keys and not solution.simulated:
        keys = ", ".join(f"solver.{key}" for key in spec.simulation_keys)
        yield Notice("unused_setting", f"The solver {choice.name} does not simulate, so it has no use for {keys}.")
    for notice in solution.notices:
        if notice.code == POOR_APPROXIMATION:
            better = [name for name in applicable(spec.model, spec.observe, spec.task()) if name != choice.name]
            remedy = f"Use --solver {better[0]}." if better else "No other solver takes this model as it stands."
            notice = replace(notice, message=f"{notice.message} {remedy}")
        yield notice


def _surprises(solution: Solution) -> Iterator[Notice]:
    """Right answers that look wrong."""
    charges = solution.charges
    if charges.margin.sum() < -1e-12 * np.abs(solution.payments).sum():
        cause = (
            "Losses beyond the required assets are left unpaid under limited liability, and that outweighs the cost of "
            "capital"
            if charges.default_relief.sum() > 0
            else "The required assets are below the expected loss, or the utility prefers risk"
        )
        remedy = (
            "It happens with rare large losses, as in a very small portfolio, or a very low rate; ES sees such losses."
        )
        yield Notice("negative_margin", f"The margin is negative, and that is no error. {cause}. {remedy}")
    if np.isinf(solution.total_sd) and not solution.simulated:
        message = "The payments have no finite variance, so no standard deviation is given. The value stands."
        yield Notice("infinite_variance", message)
