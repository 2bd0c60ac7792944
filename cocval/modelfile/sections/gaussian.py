"""The model `gaussian`."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Discriminator, Field

from cocval.arrays import Array
from cocval.keys.matrices import Correlations, correlation_matrix, covariance_matrix
from cocval.keys.section import (
    LIST,
    LIST_OR_MAPPING,
    MAPPING,
    MAX_PERIODS,
    ONE,
    Items,
    NotNegative,
    Number,
    OneOrList,
    Text,
    per_period,
)
from cocval.models.gaussian import GaussianModel
from cocval.models.keys import Context, PeriodicSection
from cocval.models.model import Model
from cocval.problems import Problems, refusal
from cocval.views.conditioning import square_root

MAX_VARIABLES = 2400
"""Series times periods."""

_Means = Annotated[Items[Number], Field(max_length=MAX_PERIODS)]


class GaussianSection(PeriodicSection):
    type: Literal["gaussian"]
    series: Annotated[Items[Text] | None, Field(description="names; the first is the liability")] = None
    mean: Annotated[
        Annotated[_Means, LIST] | Annotated[dict[str, _Means], MAPPING],
        LIST_OR_MAPPING,
        Field(description="the expected payment of each period, or such a list for each series"),
    ]
    covariance: Annotated[Items[Items[Number]] | None, Field(description="series by series, then by period")] = None
    sd: (
        Annotated[
            Annotated[OneOrList[NotNegative], ONE] | Annotated[dict[str, OneOrList[NotNegative]], MAPPING],
            Discriminator(lambda value: MAPPING.tag if isinstance(value, dict) else ONE.tag),
        ]
        | None
    ) = None
    correlation: Annotated[Correlations | None, Field(description="with sd: a matrix, or one number; 0 if absent")] = (
        None
    )
    loadings: Annotated[
        Items[Items[Items[Items[Number]]]] | None,
        Field(description="for each period t, for each s <= t, a matrix of series by shocks"),
    ] = None

    def build(self, context: Context) -> Model:
        series = tuple(self.series or ["payments"])
        mean = self._mean(series)
        given = [key for key in ("covariance", "sd", "loadings") if getattr(self, key) is not None]
        if len(given) != 1:
            found = f"{' and '.join(given)} are given" if given else "the spread of the payments is missing"
            raise refusal(f"{found}; give one of sd, covariance and loadings", "model", *given[1:2])
        if self.correlation is not None and self.sd is None:
            raise refusal(f"a correlation goes with sd, not with {given[0]}; remove it", "model", "correlation")
        if self.loadings is not None:
            return GaussianModel(series, mean, _stacked(self.loadings, *mean.shape), on_own_shocks=True)
        if self.covariance is not None:
            root = square_root(covariance_matrix(self.covariance, mean.size, ("model", "covariance")))
        else:
            problems = Problems()
            with problems.gathering():
                sd = self._sd(series, mean.shape[1])
            with problems.gathering():
                correlation = correlation_matrix(self.correlation or 0.0, mean.size, ("model", "correlation"))
            problems.raise_any()
            root = sd[:, None] * square_root(correlation)
        return GaussianModel(series, mean, root.reshape(*mean.shape, root.shape[1]))

    def _mean(self, series: tuple[str, ...]) -> Array:
        if len(set(series)) < len(series):
            raise refusal("a name is repeated; give each series its own", "model", "series")
        by_series = self.mean if isinstance(self.mean, dict) else {series[0]: self.mean}
        if set(by_series) != set(series):
            hint = f"give a list for each of {', '.join(series)}" if self.series else "list its names under series"
            raise refusal(f"the means do not match the series; {hint}", "model", "mean")
        periods = len(by_series[series[0]])
        if periods * len(series) > MAX_VARIABLES:
            raise refusal(f"series times periods is over the limit of {MAX_VARIABLES:,}", "model", "mean")
        return np.array([per_period(by_series[name], periods, ("model", "mean", name)) for name in series])

    def _sd(self, series: tuple[str, ...], periods: int) -> Array:
        if not isinstance(self.sd, dict):
            return per_period(self.sd or 0.0, periods * len(series), ("model", "sd"))
        if set(self.sd) != set(series):
            raise refusal(f"give an entry for each of {', '.join(series)}", "model", "sd")
        return np.concatenate([per_period(self.sd[name], periods, ("model", "sd", name)) for name in series])


def _stacked(loadings: list[list[list[list[float]]]], series: int, periods: int) -> Array:
    """The loadings [series, period, shock] on the shocks of all periods in a row."""
    key, shocks = ("model", "loadings"), len(loadings[0][0][0])
    if len(loadings) != periods:
        raise refusal(f"there are {len(loadings)} entries for {periods} periods; give one for each", *key)
    for t, matrices in enumerate(loadings):
        if len(matrices) != t + 1:
            raise refusal(
                f"period {t + 1} has {len(matrices)} matrices; give {t + 1}, one for each period so far", *key, t
            )
        for s, matrix in enumerate(matrices):
            if len(matrix) != series or any(len(row) != shocks for row in matrix):
                raise refusal(f"write {series} rows, one a series, of {shocks} numbers, one a shock", *key, t, s)
    stacked = np.zeros((series, periods, periods * shocks))
    for t, matrices in enumerate(loadings):
        stacked[:, t, : (t + 1) * shocks] = np.hstack(matrices)
    return stacked
