"""The commands that work on one model file at a time."""

from pathlib import Path

import click

from cocval.cli.options import PATH, Common, common_options
from cocval.cli.terminal import progress_bar
from cocval.problems import Problems


@click.command()
@click.argument("file", type=PATH)
@common_options
def value(file: Path, common: Common) -> None:
    """Print the valuation, margin and capital tables."""
    from cocval.analyses import valuation
    from cocval.reports.valuation import valuation_report

    spec = common.load(file)
    with progress_bar() as progress:
        result = valuation.value(spec, common.jobs, progress)
    common.output.deliver(valuation_report(result))


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH)
@common_options
def check(files: tuple[Path, ...], common: Common) -> None:
    """Check model files, and show how their data was understood."""
    from cocval.analyses.inspection import inspect
    from cocval.reports.inspection import inspection_report

    problems, inspections = Problems(), []
    for file in files:
        with problems.gathering():
            inspections.append(inspect(common.load(file), str(file)))
    if inspections and not (problems and common.output.path):
        common.output.deliver(inspection_report(inspections))
    problems.raise_any()


@click.command()
@click.argument("file", type=PATH)
@common_options
def diagnose(file: Path, common: Common) -> None:
    """Validate a simulated valuation out of sample."""
    from cocval.analyses import diagnosis
    from cocval.reports.diagnosis import diagnosis_report

    spec = common.load(file)
    with progress_bar() as progress:
        found = diagnosis.diagnose(spec, common.jobs, progress)
    common.output.deliver(diagnosis_report(found))


@click.command()
@click.argument("file", type=PATH)
@common_options
def compare(file: Path, common: Common) -> None:
    """Set the solvers, the bounds and the regulators' formulas side by side."""
    from cocval.analyses import comparison
    from cocval.reports.comparison import comparison_report

    spec = common.load(file)
    with progress_bar() as progress:
        found = comparison.compare(spec, common.jobs, progress)
    common.output.deliver(comparison_report(found))


@click.command()
@click.argument("file", type=PATH)
@common_options
def replicate(file: Path, common: Common) -> None:
    """Find the replicating portfolio, and the value with it."""
    from cocval.analyses.replication import replicate as replication
    from cocval.reports.replication import replication_report

    spec = common.load(file)
    with progress_bar() as progress:
        found = replication.replicate(spec, common.jobs, progress)
    common.output.deliver(replication_report(found))


@click.command()
@click.argument("file", type=PATH)
@common_options
def cashflows(file: Path, common: Common) -> None:
    """List the expected cash flows by segment, origin, kind and time."""
    from cocval.analyses.cash_flow_table import cash_flow_table
    from cocval.reports.cash_flows import cash_flows_report

    spec = common.load(file)
    with progress_bar() as progress:
        found = cash_flow_table(spec, common.jobs, progress)
    common.output.deliver(cash_flows_report(found))


@click.command()
@click.argument("file", type=PATH)
@common_options
def returns(file: Path, common: Common) -> None:
    """Give the figures of the Solvency II templates, under their codes."""
    from cocval.analyses.filing import returns as filing
    from cocval.reports.returns import returns_report

    spec = common.load(file)
    with progress_bar() as progress:
        found = filing.returns(spec, common.jobs, progress)
    common.output.deliver(returns_report(found))
