"""How often the checks of sense fire on the CAS database as it is, and how many planted slips they catch.

python benchmarks/checks_of_sense.py path/to/clrd.csv
"""

import csv
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cocval.arrays import Array, Mask
from cocval.models.claims.pattern import Judgement
from cocval.models.claims.sense import check_sense, outcome_of
from cocval.models.claims.triangle import Triangle
from cocval.problems import InputError

LABELS = tuple(map(str, range(1, 11)))
DIAGONALS = np.add.outer(np.arange(10), np.arange(10))
SLIPS = {
    "One cell in thousands": ("cell", 1e-3),
    "One cell 1,000 times too large": ("cell", 1e3),
    "A digit dropped": ("cell", 0.1),
    "A digit added": ("cell", 10),
    "The latest diagonal in thousands": ("diagonal", 1e-3),
    "A first cell a billionth of its size": ("first", 1e-9),
}


def paid_triangles(path: str) -> Iterator[Array]:
    """Those that can be valued."""
    squares: dict[tuple[str, str], Array] = defaultdict(lambda: np.full((10, 10), np.nan))
    with Path(path).open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            place = int(row["AccidentYear"]) - 1988, int(row["DevelopmentLag"]) - 1
            squares[row["GRCODE"], row["LOB"]][place] = float(row["CumPaidLoss"])
    for amounts in squares.values():
        try:
            outcome_of(Triangle(amounts, LABELS, LABELS), Judgement())
        except InputError:
            continue
        yield amounts


def codes(amounts: Array) -> list[str]:
    notices = check_sense(Triangle(amounts, LABELS, LABELS), Judgement(), cumulative=True, scale_to=None)
    return [notice.code for notice in notices]


def cells_of(kind: str, amounts: Array, random: np.random.Generator) -> Mask:
    if kind == "diagonal":
        return np.equal(DIAGONALS, 9)
    places = np.argwhere(amounts[:, : 1 if kind == "first" else None] > 0)
    cells = np.zeros(amounts.shape, dtype=bool)
    cells[tuple(random.choice(places))] = True
    return cells


def main(path: str) -> None:
    every = list(paid_triangles(path))
    fired = [codes(amounts) for amounts in every]
    full = [bool((amounts[DIAGONALS <= 9] > 0).all()) for amounts in every]
    for name, found in (("that can be valued", fired), ("above zero throughout", np.array(fired, object)[full])):
        counts = Counter(code for own in found for code in own)
        print(f"{len(found)} triangles {name}:", {code: f"{n} ({n / len(found):.1%})" for code, n in counts.items()})
    quiet = [amounts for amounts, found, is_full in zip(every, fired, full, strict=True) if is_full and not found]
    started = time.process_time()
    for amounts in quiet:
        codes(amounts)
    print(f"{1000 * (time.process_time() - started) / len(quiet):.2f} ms of CPU for each of {len(quiet)} quiet ones")
    random = np.random.default_rng(1)
    for name, (kind, factor) in SLIPS.items():
        caught, material = [], []
        for amounts in quiet * (1 if kind == "diagonal" else 3):
            spoilt = np.where(cells_of(kind, amounts, random), factor * amounts, amounts)
            true, wrong = (outcome_of(Triangle(cells, LABELS, LABELS), Judgement()) for cells in (amounts, spoilt))
            caught.append("odd_amount" in codes(spoilt))
            material.append(abs(wrong.reserve - true.reserve) > 0.1 * abs(true.reserve))
        share = np.array(caught)[material].mean()
        print(f"{name}: {np.mean(caught):.0%} of {len(caught)} caught; {share:.0%} of those that move the reserve 10%")


if __name__ == "__main__":
    main(sys.argv[1])
