"""What the commands that run many valuations share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cocval.cli.options import Common
from cocval.cli.terminal import say
from cocval.problems import InputError, Problem

if TYPE_CHECKING:
    from cocval.runs.jobs import Job, Runner

FAILED = 1
_MOST_TOLD = 10

scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster: tcp://HOST:8786.")


def job_for(file: Path, common: Common) -> "Job":
    from cocval.runs.jobs import Job

    return Job(file.as_posix(), common.parsed_settings(), common.solver, common.seed)


def runner_for(scheduler: str | None, jobs: int | None) -> "Runner":
    if scheduler is None:
        from cocval.runs.workers import LocalRunner

        return LocalRunner(jobs)
    # Given no address, Dask would start a cluster of its own.
    if not scheduler.strip():
        raise InputError(Problem("the address is empty; write one such as tcp://HOST:8786", file="--scheduler"))
    if jobs is not None:
        raise InputError(Problem("with --scheduler the cluster's workers set the cores; remove one", file="--jobs"))
    from cocval.runs.cluster import ClusterRunner

    return ClusterRunner(scheduler)


def fail(faults: Sequence[str]) -> None:
    """Says why, since the report may have gone to a file or a program, and exits with 1."""
    for fault in faults[:_MOST_TOLD]:
        say(f"Failed: {fault}")
    if len(faults) > _MOST_TOLD:
        say(f"Failed: {len(faults) - _MOST_TOLD:,} more, which the report lists.")
    click.get_current_context().exit(FAILED)
