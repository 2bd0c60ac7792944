"""The gamma and calibrated models, and their backtest on the CAS loss reserve database. Prints Markdown rows.

Usage: python benchmarks/reserve_risk.py [speed] [calibration] [skew], after `pip install ".[benchmark]"`.
"""

import csv
import re
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import made_up
import numpy as np
from harness import baseline, chainladder_data, cocval, in_turn, model_file, row

import cocval as library
from cocval.analyses.backtest import Coverage

LAWS = ("mack", "gamma", "calibrated")
TAYLOR_ASHE_MARGIN = 829_400
"""The mean over several seeds, to four digits."""


def cas_file(folder: Path, amounts: str) -> dict[str, str]:
    """The model of those of the database's triangles in which every amount is above zero."""
    groups = defaultdict(list)
    with chainladder_data("clrd.csv").open() as file:
        for cell in csv.DictReader(file):
            groups[cell["GRCODE"], cell["LOB"]].append([cell["AccidentYear"], cell["DevelopmentLag"], cell[amounts]])
    whole = {group: cells for group, cells in groups.items() if sum(float(cell[2]) > 0 for cell in cells) == 55}
    lines = [",".join([*group, *cell]) for group, cells in whole.items() for cell in cells]
    (path := folder / f"{amounts}.csv").write_text("\n".join(["company,line,origin,lag,amount", *lines]))
    return {"type": "triangle", "file": str(path)}


def speed(folder: Path) -> None:
    gamma = {"type": "triangle", "uncertainty": "gamma"}
    path = model_file(folder, "small", model=gamma | {"file": str(chainladder_data("genins.csv"))})
    ours, theirs = in_turn(lambda: cocval("value", path, runs=1), lambda: baseline("with_bootstrap.py"), rounds=5)
    note = f"margin off by {ours.json()['margin'] / TAYLOR_ASHE_MARGIN - 1:+.2%}"
    row("Gamma recursion, 10 x 10, against one bootstrap", ours, theirs.seconds, note)
    for law in LAWS[1:]:
        quarterly = gamma | {"uncertainty": law, "file": str(made_up.quarterly_triangle(folder / "large.csv", 40))}
        ours = cocval("value", model_file(folder, "large", model=quarterly), runs=1)
        note = f"standard error {ours.json()['standard_error'] / ours.json()['margin']:.2%}"
        row(f"{law.capitalize()} recursion, quarterly, 40 x 40", ours, note=note)
    for law in LAWS:
        path = model_file(folder, "cas", model=cas_file(folder, "CumPaidLoss") | {"uncertainty": law})
        ours = cocval("backtest", path, "--each", "company,line", runs=1)
        row(f"Backtest of the CAS paid triangles, {law}", ours, note=f"{ours.json()['summary']['count']:,} outcomes")


def calibration(folder: Path) -> None:
    def tested(amounts: str, law: str, diagonals: int = 3) -> list[dict]:
        model = cas_file(folder, amounts) | {"uncertainty": law}
        return library.backtest({"model": model}, diagonals=diagonals, each=["company", "line"]).outcomes

    deep = tested("CumPaidLoss", "calibrated", 5)
    paid = [outcome for outcome in deep if outcome["diagonals_cut"] <= 3]
    half = set(sorted({int(outcome["group"]["company"]) for outcome in paid})[::2])
    parts = {law: tested("CumPaidLoss", law) for law in LAWS[:2]} | {"calibrated": paid}
    parts["calibrated, incurred"] = tested("IncurLoss", "calibrated")
    for outcomes, name in [
        (paid, lambda outcome: f"half {2 - (int(outcome['group']['company']) in half)} of the companies"),
        (paid, lambda outcome: outcome["group"]["line"]),
        (deep, lambda outcome: f"diagonals cut: {outcome['diagonals_cut']}"),
    ]:
        for outcome in sorted(outcomes, key=name):
            parts.setdefault(name(outcome), []).append(outcome)
    for name, outcomes in parts.items():
        found = Coverage.of([outcome["percentile"] for outcome in outcomes], 0.995)
        shares = f"{found.above_level:.1%} | {found.below_level:.1%} | {found.central_half:.0%}"
        print(f"| {name} | {found.count:,} | {shares} | {found.ks_distance:.3f} |", flush=True)


def skew(folder: Path) -> None:
    """The warning of Mack's model against the gamma model, on every third triangle."""
    model, changes, told = cas_file(folder, "CumPaidLoss"), [], []
    for item in library.batch({"model": model}, each=["company", "line"]).results[::3]:
        gamma = model | {"where": item["group"], "uncertainty": "gamma"}
        if item["margin"]:
            changes.append(library.value({"model": gamma, "solver": {"tolerance": 0.02}}).margin / item["margin"] - 1)
            words = "".join(warning["message"] for warning in item["warnings"] if warning["code"] == "skewed_triangle")
            told.append(float(size[1]) / 100 if (size := re.search(r"about (\d+)%", words)) else float(bool(words)))
    true, said = np.array(changes), np.array(told)
    ratios, wrong = said[said > 0] / true[said > 0], true[(said > 0) != (true > 0.1)]
    print(f"{len(true)} triangles, {np.count_nonzero(said)} warned, at {ratios.min():.2f} to {ratios.max():.2f} times")
    print(f"the true change. True changes on the wrong side of the threshold: {np.sort(wrong).round(3).tolist()}")


if __name__ == "__main__":
    for group in sys.argv[1:] or ["speed"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"speed": speed, "calibration": calibration, "skew": skew}[group](Path(scratch))
