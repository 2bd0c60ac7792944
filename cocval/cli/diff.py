"""The command `diff`."""

from pathlib import Path

import click

from cocval.cli.options import MODEL_FILE, Common, common_options
from cocval.cli.runner import fail, job_for
from cocval.cli.terminal import progress_bar
from cocval.problems import InputError, Problem, Problems


@click.command()
@click.argument("old", type=MODEL_FILE)
@click.argument("new", type=MODEL_FILE)
@click.option("--tolerance", metavar="SHARE", help="Exit 1 if best estimate, margin or value moves by more: 1%.")
@common_options
def diff(old: Path, new: Path, tolerance: str | None, common: Common) -> None:
    """Show what moved between two valuations, and why.

    OLD and NEW are model files, or results saved as JSON. --set, --solver and --seed apply to each model file.
    """
    from cocval.reports.diff import diff_report
    from cocval.runs import diff as diffing
    from cocval.runs.diff_sides import Loaded, Valuer, read_side, valued
    from cocval.runs.gate import read_tolerance
    from cocval.tables.files import FileStore

    problems, store, sides = Problems(), FileStore(), []
    with problems.gathering():
        share = None if tolerance is None else read_tolerance(tolerance)
    for file in old, new:
        with problems.gathering():
            sides.append(read_side(job_for(file, common), store))
    problems.raise_any()
    models = [side for side in sides if isinstance(side, Loaded)]
    if not models:
        _refuse_settings(common)
    common.output.protect([old, new, *(path for model in models for path in model.spec.paths)])
    with progress_bar() as progress:
        value = Valuer(common.jobs, progress)
        found = diffing.diff(valued(sides[0], value), valued(sides[1], value), share, value)
    common.output.deliver(diff_report(found))
    if not found.passed:
        fail([str(check) for check in found.checks if not check.passed])


def _refuse_settings(common: Common) -> None:
    given = {"--set": common.settings or None, "--solver": common.solver, "--seed": common.seed}
    if unused := [option for option, setting in given.items() if setting is not None]:
        message = "saved results are not valued again; remove this option, or give model files"
        raise InputError(*(Problem(message, file=option) for option in unused))
