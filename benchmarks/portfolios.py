"""Portfolios under a copula: time against the number of segments, and errors against a grid over many seeds.

Usage: python benchmarks/portfolios.py [speed | accuracy [SEEDS]], on an otherwise idle machine. Prints Markdown rows.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import harness
import made_up
import numpy as np
from baselines.joined_funds import margin_and_shares

import cocval

BOOK = {
    "type": "life",
    "mortality": harness.MAKEHAM,
    "mortality_volatility": 0.02,
    "cohorts": [{"lives": 500, "age": age, "term": 20, "death_benefit": 2000} for age in range(35, 60, 5)],
}


def portfolio(models: list[Any], correlation: float, df: float | None = None) -> dict[str, Any]:
    copula = {"copula": "gaussian"} if df is None else {"copula": "student_t", "df": df}
    segments = [{"name": f"line {number}", "model": model} for number, model in enumerate(models)]
    return {"type": "portfolio", "segments": segments, "dependence": copula | {"correlation": correlation}}


def speed(folder: Path) -> None:
    """The baseline values each segment alone, in a process of its own, as a user without the copula would."""

    def timed(model: Any, *flags: object) -> harness.Timing:
        return harness.cocval("value", harness.model_file(folder, "model", model=model), *flags, runs=1)

    files = [made_up.yearly_triangle(folder / f"paid_{seed}.csv", 10, seed) for seed in range(10)]
    triangles = [{"type": "triangle", "file": str(file), "uncertainty": "gamma"} for file in files]
    alone = [timed(model).seconds for model in [BOOK, *triangles]]
    for count in 5, 10:
        model = portfolio([BOOK, *triangles[:count]], 0.25, 6)
        ours = timed(model)
        result = ours.json()
        note = f"standard error {result['standard_error'] / result['margin']:.2%}"
        harness.row(f"{count} gamma triangles and a life book", ours, sum(alone[: count + 1]), note)


def accuracy(seeds: int) -> None:
    """Two lognormal funds, which pay their level each year."""
    print("| Funds' volatilities | Copula | Mean error | Spread | Standard error | Worst share |")
    for volatilities, correlation, df in ((0.4, 0.2), 0.4, 4), ((0.3, 0.3), -0.5, None):
        margin, shares = margin_and_shares(np.array([100.0, 200]), np.array(volatilities), 4, correlation, df, 600)
        funds = [
            {
                "type": "markov",
                "horizon": 4,
                "state": {"fund": start},
                "shocks": {"e": {"distribution": "normal", "mean": 0, "sd": volatility}},
                "step": [f"fund = fund * exp(e - {volatility**2 / 2})"],
                "payment": "fund",
            }
            for start, volatility in zip((100, 200), volatilities, strict=True)
        ]
        model = portfolio(funds, correlation, df)
        results = [cocval.value(cocval.load({"model": model, "solver": {"seed": seed}})) for seed in range(seeds)]
        errors = np.array([result.margin / margin - 1 for result in results])
        stated = np.mean([result.standard_error or 0 for result in results]) / margin
        worst = np.abs([[own.margin or 0 for own in result.segments] for result in results] - shares).max() / margin
        words = f"{volatilities} | {model['dependence']}"
        print(f"| {words} | {errors.mean():+.2%} | {errors.std(ddof=1):.2%} | {stated:.2%} | {worst:.2%} |")


if __name__ == "__main__":
    if sys.argv[1:2] != ["accuracy"]:
        with tempfile.TemporaryDirectory() as name:
            speed(Path(name))
    if sys.argv[1:2] != ["speed"]:
        accuracy(int(sys.argv[2]) if sys.argv[2:] else 10)
