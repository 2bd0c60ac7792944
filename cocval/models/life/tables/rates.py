"""From a column of ages and one of death rates or survivors to a checked table, whatever the file's format."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array, Indices, Mask
from cocval.models.life.mortality import MAX_AGE, RateTable, SelectRates
from cocval.tables import capped
from cocval.tables.source import TableSource

_WORKING_AGES = (5, 60)
_HIGH_AT_WORKING_AGE = 0.1
_OLD_AGE = 70


@dataclass(frozen=True)
class ByAge:
    """Figures as they were read, indexed [row, column], with NaN for a blank. XML has no `lines`."""

    source: TableSource
    ages: Indices
    values: Array
    lines: Sequence[int] | None = None

    def death_rates(self) -> RateTable:
        column = self._trimmed()
        column._require_probabilities()
        rates = column.values[:, 0]
        last = int(rates.argmax()) + 1 if rates.max() == 1 else len(rates)
        # Zeros may pad a table after its end; anything else shows that the 1 was no end.
        column._refuse(
            (np.arange(len(rates)) >= last) & (rates % 1 != 0),
            f"the rate is 1 at age {column.ages[last - 1]} and lower again at age {{age}}; "
            "write death rates as fractions, not per mille",
        )
        return column._table(rates[: last + int(np.cumprod(rates[last:] == 1).sum())])

    def survivors(self) -> RateTable:
        column = self._trimmed()
        alive = column.values[:, 0]
        column._refuse(alive < 0, "the number of survivors at age {age} is negative; mend it")
        column._refuse(np.diff(alive, prepend=np.inf) > 0, "survivors (lx) rise at age {age}; they can only fall")
        ages = min(int(np.count_nonzero(alive)), len(alive) - 1)
        if not ages:
            raise self.source.refusal("survivors (lx) give no death rate without two ages, the first above 0")
        return column._table((alive[:ages] - alive[1 : ages + 1]) / alive[:ages])

    def select_rates(self) -> SelectRates:
        """Blanks are kept: a cohort that needs one is refused."""
        ordered = self._in_order()
        ordered._require_probabilities()
        return SelectRates(ordered.values, int(ordered.ages[0]))

    def _take(self, rows: Indices) -> "ByAge":
        return ByAge(self.source, self.ages[rows], self.values[rows], self.lines and [self.lines[r] for r in rows])

    def _in_order(self) -> "ByAge":
        if np.isnan(self.values).all():
            raise self.source.refusal("the table holds no rates; check the file and the column")
        self._refuse(self.ages > MAX_AGE, f"age {{age}} is over the limit of {MAX_AGE}; check the column of ages")
        ordered = self._take(np.argsort(self.ages, kind="stable"))
        steps = np.diff(ordered.ages, prepend=ordered.ages[0] - 1)
        ordered._refuse(steps == 0, "age {age} occurs more than once; keep one row for each age")
        if 2 * np.count_nonzero(steps > 1) >= len(steps):
            raise self.source.refusal(
                f"the ages go in steps of {np.bincount(steps[1:]).argmax()}, as in an abridged table; "
                "give a table with a rate for every year of age"
            )
        ordered._refuse(steps > 1, "the age before {age} is missing; give a row for every year of age")
        return ordered

    def _trimmed(self) -> "ByAge":
        """Without blanks at the ends, which a column has where its neighbour covers more ages."""
        ordered = self._in_order()
        filled = np.flatnonzero(~np.isnan(ordered.values[:, 0]))
        column = ordered._take(np.arange(filled[0], filled[-1] + 1))
        column._refuse(np.isnan(column.values[:, 0]), "there is no figure for age {age}; fill it in")
        return column

    def _require_probabilities(self) -> None:
        self._refuse(
            np.asarray((self.values < 0).any(axis=1)), "the death rate at age {age} is negative; write one from 0 to 1"
        )
        above = (self.values > 1).any(axis=1)
        self._refuse(
            above & (np.cumsum(above) == 1),
            "the death rate at age {age} is above 1; if the rates are per mille or per cent, divide them by 1,000 or "
            "100, and if they are survivors, head the column lx",
        )

    def _table(self, rates: Array) -> RateTable:
        ages = self.ages[: len(rates)]
        high = (rates > _HIGH_AT_WORKING_AGE) & (rates < 1) & (ages >= _WORKING_AGES[0]) & (ages <= _WORKING_AGES[1])
        if (odd := high | ((rates == 0) & (ages >= _OLD_AGE))).any():
            self.source.warn(
                "implausible_mortality",
                f"the death rate at age {ages[odd][0]} is {rates[odd][0]:g}; check that the figures are yearly death "
                "rates, written as fractions and not per mille or per cent",
            )
        return RateTable(rates, int(ages[0]))

    def _refuse(self, faulty: Mask, message: str) -> None:
        if rows := np.flatnonzero(faulty).tolist():
            lines = self.lines
            problems = (
                self.source.problem(message.format(age=self.ages[r]), lines[r] if lines else None) for r in rows
            )
            raise capped(problems, len(rows))
