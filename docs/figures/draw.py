"""Redraws the pictures of the page on the papers, from cocval's own commands."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

HERE = Path(__file__).parent
EXAMPLES = HERE.parent.parent / "examples"


def cocval(command: str, example: str, *options: str) -> Any:
    words = [sys.executable, "-m", "cocval", command, str(EXAMPLES / f"{example}.yaml"), *options, "--format", "json"]
    return json.loads(subprocess.run(words, capture_output=True, check=True).stdout)


def swept(example: str, key: str, values: list[Any], *settings: str) -> list[float]:
    options = [word for setting in settings for word in ("--set", setting)]
    results = cocval("sweep", example, "--vary", f"{key}={','.join(map(str, values))}", *options)["results"]
    return [result["margin"] for result in results]


def term_life() -> Figure:
    terms = list(range(1, 31))
    # The simulation's row is not drawn, so it gets the least effort.
    options = ["--set", "model.cohorts.0.death_benefit=1", "--set", "solver={outer: 32, inner: 16, tolerance: 50%}"]
    found = [cocval("compare", "term_life", "--set", f"model.cohorts.0.term={term}", *options) for term in terms]
    margins = [{method["name"]: method["margin"] for method in comparison["methods"]} for comparison in found]
    figure, axes = plt.subplots(2, 2, figsize=(8, 6), layout="constrained")
    axes[0, 0].plot(terms, [comparison["best_estimate"] for comparison in found], "k.")
    axes[0, 0].set(title="Figure 1, left", ylabel="Best estimate", xlabel="Term in years")
    panels = {"Figure 1, right": "eiopa_stress", "Figure 2, left": "gaussian", "Figure 2, right": "capital_cost_bound"}
    for panel, (title, name) in zip(axes.flat[1:], panels.items(), strict=True):
        panel.plot(terms, [row["lattice"] for row in margins], "o", fillstyle="none", label="lattice")
        panel.plot(terms, [row[name] for row in margins], "k.", label=name)
        panel.set(title=title, ylabel="Margin", xlabel="Term in years")
        panel.legend()
    return figure


def large_portfolio() -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    counts = [10, 30, 100, 300, 1000, 3000, 10_000, 30_000]
    exact, limit = (
        swept("compound", "model.count.mean", counts, f"solver.type={name}") for name in ("ar1", "gaussian")
    )
    left.loglog(counts, [100 * (a / b - 1) for a, b in zip(exact, limit, strict=True)], "k.-")
    left.set(title="Theorem 1", xlabel="Expected claims", ylabel="Exact over Gaussian margin, %")
    sds = list(range(75, 501, 25))
    margins = [
        swept("compound", "model.count.sd", sds, "model.count.mean=5000", f"filtration.observe={seen}")
        for seen in ("payments", "all")
    ]
    right.plot(sds, [100 * (1 - b / a) for a, b in zip(*margins, strict=True)], "k.-")
    right.set(title="Theorem 3", xlabel="sd of a count of 5,000", ylabel="Margin saved by seeing counts, %")
    return figure


def reviews() -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    counts = [1, 2, 4, 12, 52, 365, 3650]
    for panel, example in zip(axes, ("compound", "brownian"), strict=True):
        *margins, limit = swept(example, "filtration.reviews_per_year", [*counts, "continuous"])
        panel.semilogx(counts, margins, "k.-", label="partition")
        panel.axhline(limit, linestyle="--", label="continuous")
        panel.set(title=example, xlabel="Reviews a year", ylabel="Margin")
        panel.legend()
    return figure


if __name__ == "__main__":
    plt.rcParams.update({"svg.hashsalt": "cocval", "svg.fonttype": "none"})
    for draw in (term_life, large_portfolio, reviews):
        draw().savefig(HERE / f"{draw.__name__}.svg", metadata={"Date": None, "Creator": None})
