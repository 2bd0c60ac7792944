"""The command `sweep`."""

from pathlib import Path

import click

from cocval.cli.options import MODEL_FILE, Common, common_options
from cocval.cli.runner import fail, job_for, runner_for, scheduler_option
from cocval.cli.terminal import progress_bar
from cocval.problems import Problems


@click.command()
@click.argument("file", type=MODEL_FILE)
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=A,B,C",
    help="The values to try: discount.shift=-1%,0,1% or model.horizon=1..30. Repeat it for a grid.",
)
@scheduler_option
@common_options
def sweep(file: Path, vary: tuple[str, ...], scheduler: str | None, common: Common) -> None:
    """Value a model at several settings, with the change from the base."""
    from cocval.reports.sweep import point_label, sweep_report
    from cocval.runs import sweep as sweeping
    from cocval.runs.sweep_axes import read_axes
    from cocval.tables.files import FileStore

    problems, store = Problems(), FileStore()
    with problems.gathering():
        axes = read_axes(vary)
    with problems.gathering():
        runner = runner_for(scheduler, common.jobs)
    with problems.gathering():
        base = job_for(file, common)
        base.source(store)
    problems.raise_any()
    grid = sweeping.Grid(base, axes, store)
    common.output.protect(grid.paths())
    with progress_bar() as progress:
        done = sweeping.sweep(grid, runner, common.output.needs_data, progress)
    common.output.deliver(sweep_report(done))
    if failed := [point for point in done.points if point.outcome.problems]:
        fail([f"{point_label(done, point)}: {point.outcome.problems[0]}" for point in failed])
