"""One side of a diff: a model file, or a saved result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cocval.analyses import valuation
from cocval.modelfile.loading import specify
from cocval.modelfile.source import Source
from cocval.problems import InputError, Problem
from cocval.result import Result
from cocval.runs.figures import Summary
from cocval.runs.jobs import Job
from cocval.runs.saved import read_saved, saved_summary
from cocval.solvers.solution import Progress, no_progress
from cocval.specification import Specification
from cocval.tables.files import FileStore


@dataclass(frozen=True)
class Valuer:
    threads: int | None = None
    progress: Progress = no_progress

    def __call__(self, spec: Specification) -> Result:
        return valuation.value(spec, self.threads, self.progress)


class Loaded(NamedTuple):
    source: Source
    spec: Specification


@dataclass(frozen=True)
class Side:
    file: str
    result: dict[str, Any]
    """As JSON."""
    summary: Summary
    model: Loaded | None
    """None for a saved result."""


def read_side(job: Job, store: FileStore) -> Side | Loaded:
    """A saved result is ready; a model file is checked, and has yet to be valued."""
    path = Path(job.file)
    saved = read_saved(path)
    if saved is None:
        source = job.source(store)
        return Loaded(source, specify(source))
    if "results" in saved:
        message = "this holds many results; compare batches with: cocval batch ... --baseline FILE --tolerance 1%"
        raise InputError(Problem(message, file=job.file))
    if "error" in saved:
        raise InputError(Problem("this is the record of a failure, with no figures; value it again", file=job.file))
    return Side(job.file, saved, saved_summary(saved, path), None)


def valued(side: Side | Loaded, value: Valuer) -> Side:
    if isinstance(side, Side):
        return side
    result = value(side.spec).to_dict()
    return Side(Path(side.source.file or "").as_posix(), result, Summary.of(result), side)
