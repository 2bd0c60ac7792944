"""From a model file's content to a specification, telling of all its problems at once."""

from pathlib import Path
from typing import Any

from cocval.inputs.checking import check_sections
from cocval.inputs.files import DataFiles
from cocval.inputs.sections.base import Context
from cocval.inputs.sections.model_file import ModelFile
from cocval.inputs.source import Source
from cocval.problems import InputError, Problem, Problems
from cocval.specification import Specification
from cocval.timeline import Timeline

_MOST_PROBLEMS = 50


def specify(source: Source) -> Specification:
    problems = Problems(source.problems)
    with problems.gathering():
        sections = check_sections(source.content, problems)
        if spec := _build(source, sections, problems):
            return spec
    raise InputError(*_in_order([source.locate(problem) for problem in problems], source))


def _build(source: Source, sections: dict[str, Any], problems: Problems) -> Specification | None:
    """Goes as far as the sound sections allow. A section with faults has its default here, to check the others by."""
    given = ModelFile.model_construct(**sections)
    files, discount, model, curve = source.data_files(), given.discount, None, None
    with problems.gathering():
        curve = discount.curve(files, given.valuation_date)
    with problems.gathering():
        given.solver.require_honoured()
    solver = given.solver.model_copy(update=source.solver)
    with problems.gathering():
        simulation = solver.settings()
    with problems.gathering():
        if "model" in sections:
            discounted = curve is None or bool(curve.spot.any())
            model = given.model.build(Context(files, given.valuation_date, discounted, discount.timing == "middle"))
    if model is None:
        return None
    periods_per_year = given.model.periods_a_year(model)
    years = -(-model.periods // periods_per_year)
    with problems.gathering():
        rules = given.cost_of_capital.rules(given.risk_measure.build(), years)
    with problems.gathering():
        observe = given.filtration.observed(model)
    with problems.gathering():
        if curve:
            discount.require_length(curve, years)
    if problems or curve is None:
        return None

    name = given.name or (Path(source.file).stem if source.file else "model")
    given = given.model_copy(update={"name": name, "solver": solver})
    return Specification(
        name=name,
        model=model,
        timeline=Timeline.yearly(
            model.periods, periods_per_year, curve, discount.timing == "middle", given.filtration.ahead
        ),
        rules=rules,
        observe=observe,
        share=given.model.share,
        solver=solver.type,
        simulation=simulation,
        simulation_keys=solver.simulation_keys(),
        valuation_date=given.valuation_date,
        currency=given.currency,
        basis=_basis(given, model.describe(), periods_per_year, files),
        inputs=_inputs(given, files),
        paths=[*([Path(source.file)] if source.file else []), *files.paths()],
        readings=files.readings,
        notices=[*files.notices, *model.notices()],
        locate=source.locate,
    )


def _basis(given: ModelFile, model: str, periods_per_year: int, files: DataFiles) -> dict[str, str]:
    if periods_per_year > 1:
        model += f", {periods_per_year} periods a year"
    if given.model.share != 1:
        model += f"; {100 * given.model.share:.10g}% kept"
    return {
        "model": model,
        "risk_measure": given.risk_measure.build().describe(),
        "cost_of_capital": given.cost_of_capital.describe(),
        "filtration": given.filtration.describe(),
        "discount": given.discount.describe(files),
    }


def _inputs(given: ModelFile, files: DataFiles) -> dict[str, Any]:
    """The model file with its defaults filled in, and the hash of each data file."""
    inputs = {
        key: section.model_dump(mode="json", exclude_none=True) if hasattr(section, "model_dump") else section
        for key in ModelFile.model_fields
        for section in [getattr(given, key)]
    }
    inputs["valuation_date"] = given.valuation_date and given.valuation_date.isoformat()
    inputs["discount"] = given.discount.filled_in() | inputs["discount"]
    return inputs | {"files": [{"path": path, "sha256": digest} for path, digest in files.hashes().items()]}


def _in_order(problems: list[Problem], source: Source) -> list[Problem]:
    """The model file's problems by line, and then the rest, without repeats."""
    own = sorted((p for p in problems if p.file == source.file), key=lambda problem: problem.line or 0)
    ordered = list(dict.fromkeys([*own, *problems]))
    if len(ordered) > _MOST_PROBLEMS:
        ordered[_MOST_PROBLEMS:] = [Problem(f"and {len(ordered) - _MOST_PROBLEMS:,} more problems", file=source.file)]
    return ordered
