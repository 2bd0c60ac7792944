"""The replicating portfolio of a model in formulas, from scrambled Sobol paths."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cocval.analyses.replication.hedge import Hedge, matching
from cocval.analyses.replication.weights import best_weights
from cocval.arrays import Array
from cocval.formulas.formula import Formula
from cocval.laws import special
from cocval.models.markov import FormulaModel
from cocval.problems import refusal
from cocval.solvers.lsm.process import HEDGE, random_stream
from cocval.specification import Replication, Specification

_REPLICATIONS = 16
_NUMBERS_AT_ONCE = 8_000_000
_MOST_DIMENSIONS = 20_000


def simulated_hedge(spec: Specification, model: FormulaModel, replication: Replication) -> Hedge:
    shape = (model.horizon, len(model.shocks))
    if shape[0] * shape[1] > _MOST_DIMENSIONS:
        raise refusal(f"periods times shocks is over the limit of {_MOST_DIMENSIONS:,} for replication", "replication")
    prices = spec.prices.by_period(model.horizon, model.is_normal) if spec.prices else np.zeros(shape)
    formulas, factors = [model.payment, *replication.formulas], spec.worth.due(spec.timeline)

    def cash_flows(normals: Array, means: Array) -> Array:
        """Present values [period, path, series]."""
        return factors[:, None, None] * _walk(model, formulas, normals + means[:, :, None])

    roots = []
    for normals in _normals(spec, shape, len(formulas), purpose=0):
        flows = cash_flows(normals, prices * replication.under_pricing)
        roots.append((np.linalg.qr(flows, mode="r"), np.linalg.qr(flows.sum(axis=0), mode="r")))
    by_period, in_total = (np.concatenate(parts, axis=-2) for parts in zip(*roots, strict=True))
    weights, unique = best_weights(matching(replication.criterion, by_period, in_total))

    # Fresh paths price the portfolio, with the same numbers under both measures.
    real, priced = np.array(
        [
            [cash_flows(normals, means)[:, :, 1:].mean(axis=1) @ weights for means in (0 * prices, prices)]
            for normals in _normals(spec, shape, len(formulas), purpose=1)
        ]
    ).transpose(1, 0, 2)
    rest = model.payment
    for weight, formula in zip(weights.tolist(), replication.formulas, strict=True):
        rest = rest.less(weight, formula)
    if np.linalg.norm(by_period @ np.append(1, -weights)) <= 1e-10 * np.linalg.norm(by_period[:, :, 0]):
        rest = Formula.parse("0", rest.key)
    costs = spec.timeline.sum_paid((priced - real).mean(axis=0))
    errors = (float(flows.sum(axis=1).std(ddof=1) / np.sqrt(len(flows))) for flows in (priced - real, priced))
    return Hedge(weights, unique, replace(model, payment=rest), real.mean(axis=0), costs, *errors)


def _normals(spec: Specification, shape: tuple[int, int], series: int, purpose: int) -> Iterator[Array]:
    """Independent sets of standard normals [period, shock, path]."""
    from scipy.stats import qmc

    power = min((_NUMBERS_AT_ONCE // (shape[0] * (shape[1] + series))).bit_length() - 1, 14)
    for number in range(_REPLICATIONS):
        sobol = qmc.Sobol(
            max(shape[0] * shape[1], 1), rng=random_stream(spec.simulation.seed, 0, HEDGE, purpose, number)
        )
        uniforms = sobol.random_base2(power).T[: shape[0] * shape[1]] + 2.0**-31
        yield special.ndtri(uniforms).reshape(*shape, 1 << power)


def _walk(model: FormulaModel, formulas: Sequence[Formula], normals: Array) -> Array:
    paths = normals.shape[2]
    state = {name: np.full((paths, 1), value) for name, value in model.start.items()}
    flows = np.empty((model.horizon, paths, len(formulas)))
    for period in range(model.horizon):
        variables = model.run(period, state, normals[period, :, :, None])
        state = {name: variables[name] for name in state}
        for index, formula in enumerate(formulas):
            flows[period, :, index : index + 1] = formula.evaluate(variables, period + 1)
    return flows
