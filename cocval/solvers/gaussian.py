"""The Gaussian closed form: margin = sum of w_t s_t (Engler and Lindskog 2023, formula 20).

s_t is the sd of the revision during review t, and w_t is the rule's value of a standard normal loss.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np

from cocval.arrays import Array
from cocval.laws.normal import STANDARD, STANDARD_NORMAL, centred_normal, normal_density, shifted_normal
from cocval.laws.points import Sample
from cocval.problems import Notice
from cocval.rules.pricing import KEY as PRICE_KEY
from cocval.rules.rule import Charge, Rule, Terms
from cocval.solvers.solution import Solution, Task, any_of, by_review, default_option
from cocval.solvers.unfolding import Independent
from cocval.views import GaussianView, Unavailable

POOR_APPROXIMATION = "poor_gaussian_approximation"
_TOLERATED_ERROR = 0.02
_NORMAL_POINTS = np.linspace(-6, 6, 1201)


@lru_cache(maxsize=4096)
def normal_charge(rule: Rule) -> Charge:
    """The rule's charge for a standard normal loss."""
    return rule.assess(STANDARD_NORMAL)[1]


def _normal_charges(rules: Sequence[Rule]) -> Charge:
    """Most reviews have the rule of the one before."""
    return by_review([charge for rule, alike in groupby(rules) for charge in [normal_charge(rule)] for _ in alike])


def check(view: GaussianView, task: Task) -> None:
    task.require_no_rate_formula()
    if task.prices and view.exposures is None:
        raise Unavailable("a price of risk needs a model with named shocks, such as loadings, all observed", *PRICE_KEY)
    _pricing_shifts(view, task)


def solve(view: GaussianView, task: Task) -> Solution:
    sds = np.sqrt(task.timeline.sum_known(view.variances))
    # Where all is known already, rounding can leave a trace of variance, which must not count as a chance of default.
    sds[sds < 1e-13 * sds.max()] = 0
    shifts, normal = _pricing_shifts(view, task), _normal_charges(task.rules)

    def charged(rules: Sequence[Rule]) -> Charge:
        if shifts is None:
            charges = (normal if rules is task.rules else _normal_charges(rules)).scaled(sds)
            # In the limit a diffusion needs no capital, while each year keeps its chance of a default.
            return (
                charges.scaled(0)._replace(default_probability=charges.default_probability)
                if task.timeline.continuous
                else charges
            )
        # Engsner, Lindensjo and Lindskog (2020), Theorem 3.2.
        laws = [shifted_normal(shift / sd if sd else 0) for shift, sd in zip(shifts, sds, strict=True)]
        pairs = zip(rules, laws, strict=True)
        return by_review([rule.assess(STANDARD_NORMAL, Terms(pricing=law))[1] for rule, law in pairs]).scaled(sds)

    charges, total_sd = charged(task.rules), float(np.linalg.norm(sds))
    return Solution(
        payments=view.payments,
        charges=charges,
        revision_sds=sds,
        revision_risks=np.outer([measure.required_assets(STANDARD_NORMAL) for measure in task.measures], sds),
        total_sd=total_sd,
        default_probability=any_of(charges.default_probability),
        default_option=default_option(task.rules, charges, charged),
        approximation=view.approximation,
        total=None if view.approximation else (centred_normal(total_sd), "exact"),
        segments=view.segments,
        parts=view.parts,
        unfolding=Independent([STANDARD] * len(sds), sds),
        given_capital=view.given_capital,
        notices=_shape_notices(view, task, sds, normal.margin),
    )


def _pricing_shifts(view: GaussianView, task: Task) -> Array | None:
    """The mean of each review's revision under the pricing measure."""
    if task.prices is None or view.exposures is None:
        return None
    periods, shocks = view.exposures.shape
    return task.timeline.sum_known((view.exposures * task.prices.by_period(periods, [True] * shocks)).sum(axis=1))


def _shape_notices(view: GaussianView, task: Task, sds: Array, normal_margins: Array) -> list[Notice]:
    """`normal_margins` are each review's for a standard normal loss."""
    if view.cumulants is None or not sds.any():
        return []
    second, third, fourth = (task.timeline.sum_known(row) for row in view.cumulants)
    scale = np.sqrt(np.where(second > 0, second, 1))
    losses = list(map(_unit_loss, third / scale**3, fourth / scale**4))
    wild = np.array([loss is None for loss in losses])
    if sds[wild].sum() > _TOLERATED_ERROR * sds.sum():
        finding = "the revisions are so skewed or heavy-tailed that the margin may be far out"
    else:
        reviews = zip(task.rules, losses, normal_margins, strict=True)
        margins = np.array([rule.assess(loss)[1].margin / loss.sd if loss else w for rule, loss, w in reviews])
        # The margin that is left moves with the revision, and so is part of the loss.
        carried, spread = np.zeros((2, 1)) if view.missed is None else map(task.timeline.sum_known, view.missed)
        true_sds = sds + (margins * carried + spread / 2) / scale
        normal, shaped = float(sds @ normal_margins), float(true_sds @ margins)
        if abs(shaped - normal) <= _TOLERATED_ERROR * abs(shaped) + 1e-6 * sds.sum():
            return []
        direction = "understates" if shaped > normal else "overstates"
        size = f"by about {abs(normal / shaped - 1):.0%}" if 0 < normal / (shaped or np.inf) < 3 else "many times over"
        finding = f"judged by the shape of the revisions, it {direction} the margin {size}"
    return [Notice(POOR_APPROXIMATION, f"The Gaussian approximation is poor here: {finding}.")]


def _unit_loss(g: float, k: float) -> Sample | None:
    """A loss with variance 1, skewness g and excess kurtosis k. None where these say too little of its tail."""
    if abs(g) > 0.2 and k < 1.3 * g * g < 1.3e4:
        return _few_events(g, k)
    if not (abs(g) <= 2 and k <= 8):
        return None
    # The Cornish-Fisher expansion.
    z = _NORMAL_POINTS
    values = z + g * (z**2 - 1) / 6 + k * (z**3 - 3 * z) / 24 - g * g * (2 * z**3 - 5 * z) / 36
    return Sample.sorting(values, normal_density(z) / normal_density(z).sum())


def _few_events(g: float, k: float) -> Sample:
    """The shape of a few deaths: a count times an amount, plus a normal for what that leaves of the variance.

    An expansion would miss that there cannot be fewer than none, which is what sets the capital of annuities.
    """
    if k >= g * g:
        # Poisson, with mean m and amount a: g = m a^3 and k = m a^4.
        mean, amount, odds = g**4 / k**3, k / g, 0.0
    else:
        # Binomial, with v = p (1 - p): g^2 = (1 - 4v) / (n v) and k = (1 - 6v) / (n v).
        trials = 2 / (g * g - k)
        v = 1 / (trials * g * g + 4)
        p = 2 * v / (1 + np.sqrt(1 - 4 * v))
        mean, amount, odds = trials * p, np.sign(g) / np.sqrt(trials * p * (1 - p)), p / (1 - p)
    counts = np.arange(int(mean + 8 * np.sqrt(mean)) + 8)
    ratios = np.maximum(mean * (1 + odds) - odds * counts[:-1], 0) / counts[1:]
    chances = np.cumprod(np.append(1, ratios))
    chances /= chances.sum()
    jumps = amount * (counts - chances @ counts)
    z = _NORMAL_POINTS[::20]
    values = jumps[:, None] + np.sqrt(max(1 - g * g / max(k, g * g), 0)) * z
    return Sample.sorting(values.ravel(), np.outer(chances, normal_density(z) / normal_density(z).sum()).ravel())
