"""The AR(1) formula: the margin is the sum of the rule's margins on independent revisions.

See Engsner, Lindholm and Lindskog (2017), Proposition 5.
"""

from collections.abc import Sequence

import numpy as np

from cocval.arrays import Array
from cocval.laws.distribution import Distribution
from cocval.laws.law import Law
from cocval.laws.normal import Normal, centred_normal
from cocval.problems import Notice
from cocval.rules.rule import Charge, Rule
from cocval.solvers import continuous
from cocval.solvers.solution import Solution, Task, any_of, by_review, default_option
from cocval.views import ChainView, Unavailable

_AIM, _WORST_ERROR = 1e-6, 1e-4
"""For a law on a grid: relative changes in the margin between one grid and the next."""


def check(view: ChainView, task: Task) -> None:
    """The formula needs the law of each review's revision, and only normal innovations add up to a known one."""
    task.require_fixed_rate()
    if task.timeline.ahead:
        raise Unavailable("it learns each innovation in its own period", "filtration", "ahead")
    if task.timeline.reviews < len(view.weights) and not _is_normal(view):
        raise Unavailable("it cannot add up several innovations between reviews unless they are normal", "filtration")


def solve(view: ChainView, task: Task) -> Solution:
    if task.timeline.continuous:
        return continuous.solve(view, task)
    innovations, weights = _by_review(view, task)
    # Every rule is homogeneous, so equal steps of a fine partition share the work.
    steps, sizes = list(zip(innovations, np.sign(weights).tolist(), task.rules, strict=True)), np.abs(weights)
    found = {step: _refined(*step) for step in dict.fromkeys(steps)}
    losses, errors = [found[step][0] for step in steps], sizes @ [found[step][1] for step in steps]

    def charged(rules: Sequence[Rule]) -> Charge:
        unit = {step: rule.assess(found[step][0])[1] for step, rule in dict(zip(steps, rules, strict=True)).items()}
        return by_review([unit[step] for step in steps]).scaled(sizes)

    charges, sds = charged(task.rules), np.where(sizes > 0, sizes * [loss.sd for loss in losses], 0)
    total_sd = float(np.linalg.norm(sds))
    total = innovations[0].revision(float(weights[0])) if len(losses) == 1 else centred_normal(total_sd)
    return Solution(
        payments=view.payments,
        charges=charges,
        revision_sds=sds,
        revision_risks=np.array([sizes * [m.required_assets(loss) for loss in losses] for m in task.measures]),
        total_sd=total_sd,
        default_probability=any_of(charges.default_probability),
        default_option=default_option(task.rules, charges, charged),
        total=(total, "exact") if len(losses) == 1 or _is_normal(view) else None,
        discretisation_error=float(errors) or None,
        notices=_grid_notices(float(errors), charges),
    )


def _by_review(view: ChainView, task: Task) -> tuple[Sequence[Distribution], Array]:
    if task.timeline.reviews == len(view.weights):
        return view.innovations, view.weights
    variances = task.timeline.sum_known(view.weights**2 * [law.cumulants()[0] for law in view.innovations])
    return [Normal(np.zeros(()), np.ones(()))] * len(variances), np.sqrt(variances)


def _refined(innovation: Distribution, sign: float, rule: Rule) -> tuple[Law, float]:
    """The revision for a weight of that sign and size 1, on a grid fine enough for the rule, and the margin's error."""
    margins: list[float] = []
    for loss in innovation.refinements(sign):
        charge = rule.assess(loss)[1]
        margins.append(float(charge.margin))
        # Halving the step quarters the error. Two grids may agree by chance, so the last three count.
        error = float(np.max(np.abs(np.diff(margins[:-4:-1])) / [1, 4][: len(margins) - 1], initial=0))
        if len(margins) > 2 and error <= _AIM * _size(charge):
            break
    return loss, error


def _grid_notices(error: float, charges: Charge) -> list[Notice]:
    if error <= _WORST_ERROR * _size(charges):
        return []
    message = (
        f"The finest grid leaves an error of about {error / _size(charges):.2%} in the margin. With this many claims, "
        "--solver gaussian may be closer."
    )
    return [Notice("discretisation_error", message)]


def _size(charge: Charge) -> float:
    """Of a margin, which may be near zero only because its parts cancel."""
    return float(np.abs([charge.capital_cost, charge.default_relief, charge.risk_aversion]).sum())


def _is_normal(view: ChainView) -> bool:
    return all(isinstance(law, Normal) for law in view.innovations)
