"""The command `batch`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cocval.cli.options import MODEL_FILE, Common, common_options
from cocval.cli.output import file_identity
from cocval.cli.runner import fail, job_for, runner_for, scheduler_option
from cocval.cli.terminal import progress_bar, say
from cocval.problems import InputError, Problem, Problems
from cocval.writing import write_whole

if TYPE_CHECKING:
    from cocval.runs.batch_gate import Baseline
    from cocval.runs.batch_items import Item
    from cocval.tables.files import FileStore

_PATH = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("paths", metavar="FILE_OR_FOLDER...", nargs=-1, required=True, type=MODEL_FILE)
@click.option("--each", multiple=True, metavar="COLUMN,...", help="Value every group of the long data file.")
@click.option("--output-dir", type=_PATH, metavar="FOLDER", help="Save each item's result here, as JSON.")
@click.option("--resume", is_flag=True, help="Skip the items whose result in --output-dir is up to date.")
@click.option("--baseline", type=_PATH, metavar="FILE", help="The JSON of an earlier batch, to hold this one against.")
@click.option("--tolerance", metavar="SHARE", help="Exit 1 if an item moves by more from the baseline: 1%.")
@click.option("--junit", type=_PATH, metavar="FILE", help="Also write JUnit XML, for a CI server.")
@scheduler_option
@common_options
def batch(
    paths: tuple[Path, ...],
    each: tuple[str, ...],
    output_dir: Path | None,
    resume: bool,
    baseline: Path | None,
    tolerance: str | None,
    junit: Path | None,
    scheduler: str | None,
    common: Common,
) -> None:
    """Value many model files, or every group of a long data file."""
    from cocval.reports.batch import batch_report
    from cocval.runs import batch as batching
    from cocval.runs.batch_folder import ResultFolder
    from cocval.runs.batch_items import model_files, plan
    from cocval.tables.files import FileStore

    problems, store = _option_problems(resume, output_dir, junit), FileStore()
    with problems.gathering():
        runner = runner_for(scheduler, common.jobs)
    with problems.gathering():
        gate = _baseline(baseline, tolerance)
    with problems.gathering():
        columns = [column.strip() for text in each for column in text.split(",")]
        items = plan(model_files(paths), columns, job_for(Path(), common), store)
    problems.raise_any()
    folder = ResultFolder.of(output_dir, items) if output_dir else None
    outputs = {"--output": [common.output.path], "--junit": [junit], "--output-dir": folder.paths() if folder else []}
    _protect({option: [path for path in found if path] for option, found in outputs.items()}, items, baseline, store)
    options = batching.BatchOptions(common.output.needs_data, folder, resume, gate)
    with progress_bar() as progress:
        done = batching.batch(items, store, runner, options, progress)
    if junit:
        from cocval.reports.junit import as_junit

        write_whole(junit, as_junit(done))
    common.output.deliver(batch_report(done))
    if resume:
        say(f"Resumed: {done.recalled:,} of {len(items):,} results were up to date.")
    if not done.passed:
        fail(done.faults())


def _option_problems(resume: bool, output_dir: Path | None, junit: Path | None) -> Problems:
    problems = Problems()
    if resume and not output_dir:
        problems.append(Problem("this needs the results of the earlier run; add --output-dir FOLDER", file="--resume"))
    if junit and (junit.is_dir() or not (junit.parent.is_dir() or junit.parent == output_dir)):
        problems.append(Problem(f"{junit} is not a file in a folder that exists; check the path", file="--junit"))
    return problems


def _baseline(path: Path | None, tolerance: str | None) -> "Baseline | None":
    from cocval.runs.batch_gate import Baseline
    from cocval.runs.gate import read_tolerance

    if path is None and tolerance is None:
        return None
    if path is None:
        raise InputError(Problem("there is nothing to compare with; add --baseline FILE", file="--tolerance"))
    if tolerance is None:
        raise InputError(Problem("say how far a figure may move; add --tolerance, such as 1%", file="--baseline"))
    return Baseline.read(path, read_tolerance(tolerance))


def _protect(
    outputs: dict[str, list[Path]], items: Sequence["Item"], baseline: Path | None, store: "FileStore"
) -> None:
    """Refuses to write one file twice, or over an input."""
    names: set[str] = set()
    existing = {}
    for option, path in ((option, path) for option, paths in outputs.items() for path in paths):
        if (name := os.path.normcase(path.resolve())) in names:
            raise InputError(Problem(f"{path} is another of the outputs too; write to another file", file=option))
        names.add(name)
        if identity := file_identity(path):
            existing[identity] = option
    for path in _inputs(items, baseline, store) if existing else ():
        if (identity := file_identity(path)) in existing:
            raise InputError(Problem(f"{path} is one of the inputs; write to another file", file=existing[identity]))


def _inputs(items: Sequence["Item"], baseline: Path | None, store: "FileStore") -> Iterator[Path]:
    from cocval.runs.named_files import named_files

    yield from [baseline] if baseline else []
    for job in {item.job.file: item.job for item in items}.values():
        yield Path(job.file)
        with suppress(InputError):
            yield from named_files(job.source(store), store)
