"""From a model file's content to a specification, telling of all its problems at once."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from cocval.keys.section import Section
from cocval.modelfile.checking import check_sections
from cocval.modelfile.filtration import FiltrationSection, observed
from cocval.modelfile.model_file import ModelFile
from cocval.modelfile.regimes import build_regimes
from cocval.modelfile.source import Source
from cocval.models.keys import Context
from cocval.models.model import Model
from cocval.problems import InputError, Problem, Problems, capped
from cocval.rules.measures import percent
from cocval.specification import Schedule, Specification
from cocval.tables.files import DataFiles
from cocval.timeline import Curve

_MOST_PROBLEMS = 50


@np.errstate(all="ignore")  # overflow is left to the checks on results
def specify(source: Source) -> Specification:
    problems = Problems(source.problems)
    with problems.gathering():
        sections = check_sections(source.content, problems)
        if spec := _build(source, sections, problems):
            return spec
    raise InputError(*_in_order([source.locate(problem) for problem in problems], source))


def _build(source: Source, sections: dict[str, Any], problems: Problems) -> Specification | None:
    """Goes as far as the sound sections allow. A section with faults has its default here, to check the others by."""
    given, files = ModelFile.model_construct(**sections), source.data_files()
    cost, discount, curve, model = given.cost_of_capital, given.discount, None, None
    solver, mid_period = given.solver.model_copy(update=source.solver), discount.timing == "middle"
    with problems.gathering():
        curve = discount.curve(files, given.valuation_date)
    with problems.gathering():
        given.solver.require_honoured()
    with problems.gathering():
        simulation = solver.settings()
    with problems.gathering():
        regimes = build_regimes(given.regimes)
    if "model" not in sections:
        return None
    with problems.gathering():
        rate_formula = cost.rate_formula(given.model.takes_formulas)
    with problems.gathering():
        discounted = curve is None or bool(curve.spot.any())
        formulas = f"{cost.rate} {solver.basis} {given.replication and given.replication.instruments}"
        model = given.model.build(Context(files, given.valuation_date, discounted, mid_period, sections, formulas))
    if model is None:
        return None

    periods_per_year = given.model.periods_a_year(model)
    with problems.gathering():
        own, yearly = _schedules(given, model, periods_per_year, curve)
    with problems.gathering():
        observe = observed(given.filtration.observe, model, ("filtration", "observe"))
        replication = given.replication.build(model, observe, cost.prices() is not None) if given.replication else None
    if problems:
        return None

    name = given.name or (Path(source.file).stem if source.file else "model")
    given = given.model_copy(update={"name": name, "solver": solver})
    return Specification(
        name=name,
        model=model,
        schedule=own,
        yearly_schedule=yearly,
        prices=cost.prices(),
        rate_formula=rate_formula,
        observe=observe,
        share=given.model.share,
        solver=solver.type,
        simulation=simulation,
        simulation_keys=solver.simulation_keys(),
        regimes=regimes,
        replication=replication,
        valuation_date=given.valuation_date,
        currency=given.currency,
        basis=_basis(given, model, periods_per_year, files),
        inputs=_inputs(given, source, files),
        paths=[*([Path(source.file)] if source.file else []), *files.paths()],
        readings=list({repr(reading): reading for reading in files.readings}.values()),
        notices=list(dict.fromkeys([*files.notices, *model.notices()])),
        locate=source.locate,
    )


def _schedules(given: ModelFile, model: Model, periods_per_year: int, curve: Curve | None) -> tuple[Schedule, Schedule]:
    """The file's own reviews, and yearly ones. Without a sound curve, they are checked with no discounting."""
    mid_period = given.discount.timing == "middle"

    def schedule(filtration: FiltrationSection) -> Schedule:
        timeline = filtration.timeline(model, periods_per_year, curve or Curve(np.zeros(1)), mid_period)
        return Schedule(timeline, given.cost_of_capital.rules(given.risk_measure.build(), timeline))

    own = schedule(given.filtration)
    yearly = own if own.timeline.is_yearly else schedule(given.filtration.yearly())
    if curve:
        given.discount.require_length(curve, yearly.timeline.reviews)
    return own, yearly


def _basis(given: ModelFile, model: Model, periods_per_year: int, files: DataFiles) -> dict[str, str]:
    words = model.describe()
    if periods_per_year > 1:
        words += f", {periods_per_year} periods a year"
    if given.model.share != 1:
        words += f"; {percent(given.model.share)} kept"
    diagonals = dict.fromkeys(filter(None, (reading.facts.get("latest_diagonal") for reading in files.readings)))
    return {
        "model": words,
        **({"latest_diagonal": ", ".join(diagonals)} if diagonals else {}),
        "risk_measure": given.risk_measure.build().describe(),
        "cost_of_capital": given.cost_of_capital.describe(),
        "filtration": given.filtration.describe(),
        "discount": _discounts_in_words(given.discount.describe(files), model.own_discounts()),
    }


def _discounts_in_words(shared: str, own: dict[str, str]) -> str:
    parts: dict[str, list[str]] = {}
    for name, words in own.items():
        if words != shared:
            parts.setdefault(words, []).append(name)
    return "; ".join([shared, *(f"for {', '.join(names)}: {words}" for words, names in parts.items())])


def _inputs(given: ModelFile, source: Source, files: DataFiles) -> dict[str, Any]:
    """The model file with its defaults filled in, and the hashes of it and of each data file."""
    inputs = {key: _as_json(getattr(given, key)) for key in ModelFile.model_fields}
    inputs["model_file"] = {"path": Path(source.file).name, "sha256": source.sha256} if source.file else None
    return inputs | {"files": [{"path": path, "sha256": digest} for path, digest in files.hashes().items()]}


def _as_json(section: Any) -> Any:
    if isinstance(section, Section):
        return section.filled_in() | section.model_dump(mode="json", exclude_none=True)
    if isinstance(section, list):
        return [_as_json(item) for item in section]
    return section.isoformat() if isinstance(section, date) else section


def _in_order(problems: list[Problem], source: Source) -> list[Problem]:
    """The model file's problems by line, and then the rest, without repeats."""
    own = sorted((p for p in problems if p.file == source.file), key=lambda problem: problem.line or 0)
    return list(capped([*own, *problems], most=_MOST_PROBLEMS).problems)
