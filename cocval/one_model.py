"""The commands that make one report of one model, for the command line and for Python alike.

A docstring here is the command's help. Each imports what it needs when it runs, so that every command starts fast.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from cocval.reports.report import Report

if TYPE_CHECKING:
    from cocval.specification import Specification

Command: TypeAlias = Callable[["Specification"], Report]


def value(spec: "Specification") -> Report:
    """Print the valuation, margin and capital tables."""
    from cocval.analyses import valuation
    from cocval.reports.valuation import valuation_report

    return valuation_report(valuation.value(spec))


def diagnose(spec: "Specification") -> Report:
    """Validate a simulated valuation out of sample."""
    from cocval.analyses import diagnosis
    from cocval.reports.diagnosis import diagnosis_report

    return diagnosis_report(diagnosis.diagnose(spec))


def compare(spec: "Specification") -> Report:
    """Set the solvers, the bounds and the regulators' formulas side by side."""
    from cocval.analyses import comparison
    from cocval.reports.comparison import comparison_report

    return comparison_report(comparison.compare(spec))


def replicate(spec: "Specification") -> Report:
    """Find the replicating portfolio, and the value with it."""
    from cocval.analyses.replication import replicate as replication
    from cocval.reports.replication import replication_report

    return replication_report(replication.replicate(spec))


def cashflows(spec: "Specification") -> Report:
    """List the expected cash flows by segment, origin, kind and time."""
    from cocval.analyses.cash_flow_table import cash_flow_table
    from cocval.reports.cash_flows import cash_flows_report

    return cash_flows_report(cash_flow_table(spec))


def returns(spec: "Specification") -> Report:
    """Give the figures of the Solvency II templates, under their codes."""
    from cocval.analyses.filing import returns as filing
    from cocval.reports.returns import returns_report

    return returns_report(filing.returns(spec))


COMMANDS: list[Command] = [value, diagnose, compare, replicate, cashflows, returns]
