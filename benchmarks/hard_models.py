"""Made-up models that are hard to simulate, each as formulas for cocval and again as a step for the grid recursion."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from baselines.grid_recursion import margin
from scipy import stats

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}


@dataclass(frozen=True)
class Hard:
    sections: dict[str, Any]
    truth: Callable[[int], float]
    """The margin on a grid of a given fineness, from 1 up."""


def markov(
    years: int, state: dict[str, float], shocks: dict[str, Any], step: list[str], payment: str
) -> dict[str, Any]:
    model = {"type": "markov", "horizon": years, "state": state, "shocks": shocks, "step": step, "payment": payment}
    return {"model": model}


def event(probability: float | str) -> dict[str, Any]:
    return {"distribution": "binomial", "trials": 1, "probability": probability}


def cells(fineness: int) -> tuple[Any, Any]:
    """A cell's middle lies on the 99.5% point of either tail, so that VaR suffers least from the grid."""
    width = stats.norm.ppf(0.995) / (200 * fineness)
    middles = width * np.arange(-544 * fineness, 544 * fineness + 1)
    return middles, stats.norm.cdf(middles + width / 2) - stats.norm.cdf(middles - width / 2)


def remote_layer() -> Hard:
    """150 in excess of 800 on six years' claims, which are expected to come to 440."""

    def truth(fineness: int) -> float:
        z, chances = cells(fineness)

        def step(year: int, total: Any) -> Any:
            moved = total + 65 * np.exp(0.5 * z)
            return chances, np.clip(moved, 800, 950) - np.clip(total, 800, 950), moved, 1

        return margin(step, 6, np.linspace(0, 950, 380 * fineness + 1), 0)

    step = ["before = total", "total = total + 65 * exp(0.5 * e)"]
    payment = "min(max(total, 800), 950) - min(max(before, 800), 950)"
    return Hard(markov(6, {"total": 0}, {"e": NORMAL}, step, payment), truth)


def trigger() -> Hard:
    """A step: 100 is paid if an index ends over 4.5 after five years."""

    def truth(fineness: int) -> float:
        z, chances = cells(fineness)
        # The grid moves with the cells, and the trigger falls between two of its points.
        width = z[1] - z[0]
        grid = 4.5 + width * (np.arange(-1000 * fineness, 400 * fineness) + 0.5)
        return margin(lambda year, x: (chances, 100.0 * (year == 5) * (x + z > 4.5), x + z, 1), 5, grid, 0)

    return Hard(markov(5, {"x": 0}, {"e": NORMAL}, ["x = x + e"], "where(t == 5, 100 * (x > 4.5), 0)"), truth)


def drifting_catastrophe() -> Hard:
    """Its chance wanders across the 0.5% at which VaR starts to see it."""

    def truth(fineness: int) -> float:
        z, chances = cells(fineness)

        def step(year: int, x: Any) -> Any:
            chance = np.minimum(0.0035 * np.exp(x), 1)
            both = np.hstack([(1 - chance) * chances, chance * chances])
            return both, np.repeat([0.0, 400.0], len(z)), x + 0.3 * np.tile(z, 2), 1

        grid = np.log(0.005 / 0.0035) + (np.arange(-500 * fineness, 500 * fineness) + 0.5) / (150 * fineness)
        return margin(step, 5, grid, 0)

    shocks = {"hit": event("min(0.0035 * exp(x), 1)"), "e": NORMAL}
    return Hard(markov(5, {"x": 0}, shocks, ["x = x + 0.3 * e"], "400 * hit"), truth)


def eight_perils(shortfall: bool = False) -> Hard:
    """From one in 250 to one in 20,000 years, beside ordinary claims."""
    odds = np.array([0.004, 0.002, 0.0015, 0.001, 0.0005, 0.0003, 0.0001, 0.00005])
    sizes = np.array([150, 220, 300, 380, 600, 900, 1500, 4000])

    def truth(fineness: int) -> float:
        z, chances = cells(2 * fineness)
        hits = np.array(list(itertools.product([0, 1], repeat=len(odds))))
        joint = np.outer(np.where(hits, odds, 1 - odds).prod(axis=1), chances).ravel()
        payments = np.add.outer(hits @ sizes, 20 * z).ravel()
        return 3 * margin(lambda year, x: (joint, payments, x, 1), 1, np.zeros(1), 0, shortfall)

    shocks = {"e": NORMAL} | {f"hit{n}": event(chance) for n, chance in enumerate(odds.tolist())}
    payment = " + ".join(["20 * e", *(f"{size} * hit{n}" for n, size in enumerate(sizes))])
    measure = {"risk_measure": {"type": "es", "level": 0.99}} if shortfall else {}
    return Hard(markov(3, {}, shocks, [], payment) | measure, truth)


def catastrophe_cover() -> Hard:
    """One event in 50 years, of random size, against a limit of 500 for all four years together."""

    def truth(fineness: int) -> float:
        z, chances = cells(16 * fineness)

        def step(year: int, left: Any) -> Any:
            paid = np.minimum(np.append(0, np.maximum(120 * np.exp(0.9 * z) - 100, 0)), left)
            return np.append(0.98, 0.02 * chances), paid, left - paid, 1

        return margin(step, 4, np.linspace(0, 500, 25 * fineness + 1), 500)

    step = ["paid = min(hit * max(120 * exp(0.9 * e) - 100, 0), left)", "left = left - paid"]
    return Hard(markov(4, {"left": 500}, {"hit": event(0.02), "e": NORMAL}, step, "paid"), truth)


def hedged_deaths() -> Hard:
    """A year's guarantee on 250 lives, of whom less than one is expected to die, with the fund hedged."""

    def truth(fineness: int) -> float:
        z, chances = cells(16 * fineness)
        deaths = np.arange(12)
        joint = np.outer(stats.binom.pmf(deaths, 250, 0.003), chances).ravel()
        # The hedge pays the expected deaths times the shortfall.
        unhedged = np.outer(deaths - 250 * 0.003, np.maximum(95 - 100 * np.exp(0.18 * z), 0)).ravel()
        return margin(lambda year, x: (joint, unhedged, x, 1), 1, np.zeros(1), 0)

    shocks = {"e": NORMAL, "deaths": {"distribution": "binomial", "trials": 250, "probability": 0.003}}
    sections = markov(1, {"fund": 100}, shocks, ["fund = fund * exp(0.18 * e)"], "deaths * max(95 - fund, 0)")
    return Hard({"model": sections["model"] | {"hedgeable": ["e"]}}, truth)


def contagion() -> Hard:
    """Each claim raises next year's count, and only those beyond the eighth are paid."""

    def truth(fineness: int) -> float:
        counts = np.arange(100.0 * fineness)

        def step(year: int, last: Any) -> Any:
            return stats.poisson.pmf(counts, 1.5 + 0.6 * last), np.maximum(counts - 8, 0), counts, 1

        return margin(step, 8, counts, 2)

    shocks = {"claims": {"distribution": "poisson", "mean": "1.5 + 0.6 * last"}}
    return Hard(markov(8, {"last": 2}, shocks, ["last = claims"], "max(claims - 8, 0)"), truth)


def ratchet() -> Hard:
    """After twelve years the fund is made up to 90% of its highest year-end value."""

    def truth(fineness: int) -> float:
        z, chances = cells(fineness)

        def step(year: int, below: Any) -> Any:
            moved = below + 0.02 + 0.15 * z
            return (
                chances,
                (year == 12) * np.maximum(0.9 - np.exp(moved), 0),
                np.minimum(moved, 0),
                np.exp(moved.clip(0)),
            )

        return 100 * margin(step, 12, np.linspace(-4, 0, 500 * fineness), 0)

    step = ["fund = fund * exp(0.02 + 0.15 * e)", "peak = max(peak, fund)"]
    payment = "where(t == 12, max(0.9 * peak - fund, 0), 0)"
    return Hard(markov(12, {"fund": 100, "peak": 100}, {"e": NORMAL}, step, payment), truth)


def lapsing_guarantee() -> Hard:
    """Fees pay for a maturity guarantee, and fewer policies lapse when it is in the money."""

    def truth(fineness: int) -> float:
        z, chances = cells(fineness)

        def step(year: int, log_fund: Any) -> Any:
            fund = np.exp(moved := log_fund + 0.01 + 0.17 * z)
            staying = 1 - np.clip(0.1 * fund - 0.04, 0.01, 0.15)
            return chances, (year == 10) * staying * np.maximum(1 - fund, 0) - 0.012 * fund, moved, staying

        return 1000 * margin(step, 10, np.linspace(-4.5, 4, 600 * fineness), 0)

    step = [
        "fund = fund * exp(0.01 + 0.17 * e)",
        "fees = 0.012 * fund * policies",
        "policies = policies * (1 - min(max(0.1 * fund - 0.04, 0.01), 0.15))",
    ]
    payment = "where(t == 10, policies * max(1 - fund, 0), 0) - fees"
    return Hard(markov(10, {"fund": 1, "policies": 1000}, {"e": NORMAL}, step, payment), truth)


def fifty_years() -> Hard:
    """A floor of 80 under an income that follows a fund."""

    def truth(fineness: int) -> float:
        z, chances = cells(fineness)

        def step(year: int, log_fund: Any) -> Any:
            moved = log_fund + 0.025 + 0.14 * z
            return chances, np.maximum(80 - 100 * np.exp(moved), 0), moved, 1

        return margin(step, 50, np.linspace(-7, 5, 600 * fineness + 1), 0)

    step = ["fund = fund * exp(0.025 + 0.14 * e)"]
    return Hard(markov(50, {"fund": 100}, {"e": NORMAL}, step, "max(80 - fund, 0)"), truth)


def basket() -> Hard:
    """A put on the geometric mean of twelve funds, which is itself one lognormal fund."""

    def truth(fineness: int) -> float:
        z, chances = cells(fineness)

        def step(year: int, log_mean: Any) -> Any:
            moved = log_mean + 0.25 / 12**0.5 * z
            return chances, (year == 6) * 100 * np.maximum(1 - np.exp(moved), 0), moved, 1

        return margin(step, 6, np.linspace(-1.5, 1, 500 * fineness + 1), 0)

    funds = [f"fund{n}" for n in range(12)]
    step = [f"{fund} = {fund} * exp(0.25 * e_{fund})" for fund in funds]
    payment = f"where(t == 6, 100 * max(1 - ({' * '.join(funds)}) ** (1 / 12), 0), 0)"
    return Hard(markov(6, dict.fromkeys(funds, 1), {f"e_{fund}": NORMAL for fund in funds}, step, payment), truth)


MODELS = {
    "remote_layer": remote_layer(),
    "trigger": trigger(),
    "drifting_catastrophe": drifting_catastrophe(),
    "eight_perils": eight_perils(),
    "eight_perils_es": eight_perils(shortfall=True),
    "catastrophe_cover": catastrophe_cover(),
    "hedged_deaths": hedged_deaths(),
    "contagion": contagion(),
    "ratchet": ratchet(),
    "lapsing_guarantee": lapsing_guarantee(),
    "fifty_years": fifty_years(),
    "basket": basket(),
}
