"""The AR(1) formula: the margin is the sum of the rule's margins on independent revisions.

See Engsner, Lindholm and Lindskog (2017), Proposition 5.
"""

import numpy as np

from cocval.laws.law import Law
from cocval.laws.normal import Normal
from cocval.solvers.solution import Solution, Task, any_of, by_review
from cocval.views import ChainView, Unavailable


def check(view: ChainView, task: Task) -> None:
    """The formula needs the law of each review's revision, and only normal innovations add up to a known one."""
    if task.timeline.ahead:
        raise Unavailable("it learns each innovation in its own period", "filtration", "ahead")
    if task.timeline.reviews < len(view.weights) and not _is_normal(view):
        raise Unavailable(
            "it cannot add up several innovations a year unless they are normal", "model", "periods_per_year"
        )


def solve(view: ChainView, task: Task) -> Solution:
    losses = _revisions(view, task)
    charges = by_review([rule.assess(loss)[1] for rule, loss in zip(task.rules, losses, strict=True)])
    option: float | None = 0.0
    if task.rules[0].limited_liability:
        unlimited = [rule.unlimited() for rule in task.rules]
        margins = [rule.assess(loss)[1].margin for rule, loss in zip(unlimited, losses, strict=True) if rule]
        option = float(np.sum(margins) - charges.margin.sum()) if margins else None
    sds = np.array([loss.sd for loss in losses])
    covered = 1 - float(losses[0].exceedance(np.asarray(charges.margin[0])))
    return Solution(
        payments=task.timeline.sum_paid(view.payments),
        charges=charges,
        revision_sds=sds,
        total_sd=float(np.linalg.norm(sds)),
        default_probability=any_of(charges.default_probability),
        default_option=option,
        normal_total=_is_normal(view),
        confidence=(covered, "exact") if len(losses) == 1 else None,
    )


def _revisions(view: ChainView, task: Task) -> list[Law]:
    losses = [law.revision(weight) for law, weight in zip(view.innovations, view.weights.tolist(), strict=True)]
    if task.timeline.reviews == len(losses):
        return losses
    return [_normal(sd) for sd in np.sqrt(task.timeline.sum_known(np.array([loss.sd for loss in losses]) ** 2))]


def _normal(sd: float) -> Law:
    return Normal(np.zeros(()), np.asarray(sd)).revision(1.0)


def _is_normal(view: ChainView) -> bool:
    return all(isinstance(law, Normal) for law in view.innovations)
