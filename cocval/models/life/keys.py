"""The model `life`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field

from cocval.arrays import Array, Indices, Mask
from cocval.keys.roles import Assumption, ByKey, Data, DatedIfListed, File
from cocval.keys.section import (
    LIST,
    LIST_OR_MAPPING,
    MAPPING,
    WHOLE,
    Items,
    NotNegative,
    NotNegativeRate,
    Number,
    OneOrList,
    Probability,
    Section,
    Text,
    within,
)
from cocval.keys.table import TableKeys
from cocval.models.keys import Context, ModelSection
from cocval.models.life.book import Book
from cocval.models.life.cohorts import AMOUNTS, DEFAULTS, MAX_LIVES, Cohorts
from cocval.models.life.model import LifeModel
from cocval.models.life.mortality import MAX_AGE
from cocval.models.life.mortality_keys import Bases, ChosenSection, MortalityOrChoice, MortalitySection
from cocval.models.model import Model
from cocval.problems import Key, Notice, Problem, Problems, refusal
from cocval.tables.files import DataFiles

Age: TypeAlias = Annotated[Number, within(0, MAX_AGE), Field(description="in years, today")]
_Lapse: TypeAlias = Annotated[OneOrList[Probability], Field(description="one yearly rate, or a list by year from now")]
_Column: TypeAlias = OneOrList[Text] | None
_COHORTS: Key = ("model", "cohorts")
_MORTALITY: Key = ("model", "mortality")
_NO_MORTALITY = "this key is missing; add it: {table: FILE}, {law: makeham, a, b, c} or {qx, from_age}"


class CohortSection(Section):
    """Amounts are per life and, but for the benefits on death and maturity, per year."""

    lives: Data[Annotated[Number, within(0, MAX_LIVES)]] = 1.0
    age: Data[Age]
    term: Data[
        Annotated[int, Field(ge=1, le=MAX_AGE, description="the years left; none for whole life"), WHOLE] | None
    ] = None
    duration: Data[Annotated[int, Field(ge=0, le=MAX_AGE, description="the years since selection"), WHOLE] | None] = (
        None
    )
    death_benefit: Data[NotNegative] = 0.0
    annuity: Data[NotNegative] = 0.0
    maturity_benefit: Data[NotNegative] = 0.0
    premium: Data[NotNegative] = 0.0
    expense: Assumption[NotNegative] = 0.0
    lapse: DatedIfListed[_Lapse] = 0.0
    mortality: Assumption[MortalitySection | None] = None


class PointColumnsSection(Section):
    lives: _Column = None
    age: _Column = None
    term: _Column = None
    duration: _Column = None
    death_benefit: _Column = None
    annuity: _Column = None
    maturity_benefit: _Column = None
    premium: _Column = None
    expense: _Column = None
    lapse: _Column = None


class ModelPointsSection(TableKeys):
    file: File[
        Annotated[Text, Field(description="the model points, a row each; or list the cohorts, each after a dash")]
    ]
    columns: Data[Annotated[PointColumnsSection | None, Field(description="for those not headed by their keys")]] = None
    lapse: DatedIfListed[_Lapse | None] = None


class _Schedule(NamedTuple):
    """Lapse rates by year, and the cohorts that follow them."""

    rates: Sequence[float]
    rows: slice
    key: Key


_Given: TypeAlias = tuple[Cohorts, Indices, list[_Schedule]]
"""The cohorts, the basis of each, and their lists of lapse rates."""


class LifeSection(ModelSection):
    type: Literal["life"]
    mortality: Assumption[MortalityOrChoice | None] = None
    cohorts: ByKey[
        Annotated[
            Annotated[Items[CohortSection], LIST] | Annotated[ModelPointsSection, MAPPING],
            LIST_OR_MAPPING,
            Field(description="a list, each with lives, age, term and benefits; or {file: FILE}"),
        ]
    ]
    mortality_volatility: Assumption[
        Annotated[NotNegativeRate, Field(description="of the log force of mortality, a year")]
    ] = 0.0

    def build(self, context: Context) -> Model:
        problems, files, bases = Problems(), context.files, Bases(context.files, context.valuation_date)
        if context.mid_period:
            message = (
                "a life model has its own timing: premiums at a year's start, benefits at its end; remove this key"
            )
            problems.add(message, "discount", "timing")
        with problems.gathering():
            if isinstance(self.cohorts, list):
                given = self._listed(self.cohorts, bases)
            else:
                given = self._from_file(self.cohorts, bases)
            book = _book(given, bases, files)
        problems.raise_any()
        model = LifeModel(book, self.mortality_volatility, given[0].control_totals())
        files.notices += model.notices(context.discounted)
        return model

    def _listed(self, sections: Sequence[CohortSection], bases: Bases) -> _Given:
        problems, basis_of = Problems(), np.zeros(len(sections), dtype=np.intp)
        sharing = [row for row, cohort in enumerate(sections) if cohort.mortality is None]
        with problems.gathering():
            if isinstance(self.mortality, ChosenSection):
                message = "this needs a file of model points; in a list, give each cohort its own mortality"
                raise refusal(message, *_MORTALITY, "by")
            if self.mortality:
                basis_of[sharing] = bases.add(self.mortality, _MORTALITY)
            elif sharing:
                raise refusal(_NO_MORTALITY, *_MORTALITY)
        for row, cohort in enumerate(sections):
            with problems.gathering():
                if cohort.mortality:
                    basis_of[row] = bases.add(cohort.mortality, (*_COHORTS, row, "mortality"))
        problems.raise_any()
        if self.mortality and not sharing:
            message = "Every cohort has its own mortality, so model.mortality is not used."
            bases.files.notices.append(Notice("unused_setting", message))
        schedules = [
            _Schedule(cohort.lapse, slice(row, row + 1), (*_COHORTS, row, "lapse"))
            for row, cohort in enumerate(sections)
            if isinstance(cohort.lapse, list)
        ]
        return listed_cohorts([dict(cohort) for cohort in sections]), basis_of, schedules

    def _from_file(self, section: ModelPointsSection, bases: Bases) -> _Given:
        from cocval.models.life.model_points import read_model_points
        from cocval.tables import read_table

        problems, mortality, places = Problems(), self.mortality, []
        by, labels = (mortality.by, list(mortality.tables)) if isinstance(mortality, ChosenSection) else (None, [])
        with problems.gathering():
            if mortality is None:
                raise refusal(_NO_MORTALITY, *_MORTALITY)
            places = bases.add_each(mortality, _MORTALITY)
        with problems.gathering():
            table = read_table(bases.files, section.table_source(_COHORTS))
            names = section.columns.model_dump(exclude_none=True) if section.columns else {}
            points = read_model_points(bases.files, table, names, by, labels)
            if section.lapse is not None and "lapse" in points.keys:
                raise refusal("the file has a column of lapse rates too; keep one of the two", *_COHORTS, "lapse")
        problems.raise_any()
        schedules = []
        if isinstance(section.lapse, list):
            schedules.append(_Schedule(section.lapse, slice(None), (*_COHORTS, "lapse")))
        elif section.lapse is not None:
            points.cohorts["lapse"][:] = section.lapse
        return points.cohorts, np.array(places)[points.table_of], schedules


def listed_cohorts(entries: Sequence[Mapping[str, object]]) -> Cohorts:
    """The cohorts listed in the model file. What is not one number there has its default here."""
    columns = {
        key: np.array([v if isinstance(v := entry.get(key), int | float) else default for entry in entries], float)
        for key, default in DEFAULTS.items()
    }
    return Cohorts(
        columns, lambda row, key, message: Problem(message, (*_COHORTS, row, key)), lambda row: f"model.cohorts.{row}"
    )


def _book(given: _Given, bases: Bases, files: DataFiles) -> Book:
    (cohorts, basis_of, schedules), problems = given, Problems()
    with problems.gathering():
        message = "a cohort with no term is whole life, and never matures; give a term, or remove the maturity benefit"
        cohorts.refuse(cohorts.whole_life & (cohorts["maturity_benefit"] > 0), "maturity_benefit", lambda _: message)
    for schedule in schedules:
        with problems.gathering():
            _check_schedule(schedule, cohorts["term"][schedule.rows])
    with problems.gathering():
        cover = bases.cover(cohorts, basis_of)
    problems.raise_any()

    schedule_of, lapse_rates = np.zeros(len(cohorts), dtype=np.intp), np.zeros((len(schedules) + 1, cover.terms.max()))
    extended: Mask = np.zeros(len(cohorts), dtype=bool)
    for place, (rates, rows, _) in enumerate(schedules, start=1):
        schedule_of[rows], lapse_rates[place] = place, np.take(rates, np.arange(lapse_rates.shape[1]), mode="clip")
        extended[rows] = cover.terms[rows] > len(rates) + 1
    if extended.any():
        message = f"The last lapse rate in the list goes on for the rest of life, for {cohorts.which(extended)}."
        files.notices.append(Notice("lapse_extended", message))
    if (idle := ~np.any([cohorts[key] for key in AMOUNTS], axis=0) & (cohorts["lives"] > 0)).any():
        files.notices.append(
            Notice("no_cash_flow", f"There is no benefit, premium or expense for {cohorts.which(idle)}.")
        )
    benefits = [cohorts[key] for key in ("death_benefit", "annuity", "maturity_benefit")]
    book = Book(
        lives=cohorts["lives"],
        ages=cohorts["age"],
        durations=cover.durations,
        terms=cover.terms,
        whole_life=cohorts.whole_life,
        amounts=np.column_stack([*benefits, cohorts["expense"], -cohorts["premium"]]),
        lapses=cohorts["lapse"],
        schedule_of=schedule_of,
        basis_of=basis_of,
        bases=bases.built,
        schedules=lapse_rates,
    )
    # An empty cohort should change nothing: not the horizon, and not the solver.
    return book.take(np.flatnonzero(book.lives) if book.lives.any() else np.array([book.terms.argmax()]))


def _check_schedule(schedule: _Schedule, terms: Array) -> None:
    """A list has a rate for each year of the longest term. For whole life it may have any length beyond that."""
    longest, given = int(np.nan_to_num(terms).max()), len(schedule.rates)
    if given < longest or (given > longest and not np.isnan(terms).any()):
        message = f"the list has {given} rates for a term of {longest} years; give {longest}, or one number"
        raise refusal(message, *schedule.key)
