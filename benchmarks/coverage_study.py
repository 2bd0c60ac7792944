"""How often a simulated margin lies within its stated error of the truth, over seeds. Prints Markdown rows.

Usage: python benchmarks/coverage_study.py [MODEL ...]. It times nothing, so the machine need not be idle.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from hard_models import MODELS

import cocval

SEEDS = 20
TOLERANCE = 0.002


def simulated(name: str, seed: int) -> tuple[float, float, float, bool]:
    """The margin, its standard error and estimated bias, and whether there was a warning about them."""
    result = cocval.value(cocval.load(MODELS[name].sections | {"solver": {"seed": seed}}), jobs=1)
    assert result.standard_error is not None and result.estimated_bias is not None
    warned = any(warning.code != "negative_margin" for warning in result.warnings)
    return result.margin, result.standard_error, result.estimated_bias, warned


def study(name: str, pool: ProcessPoolExecutor) -> str:
    runs = pool.map(simulated, [name] * SEEDS, range(SEEDS))
    rough, truth = MODELS[name].truth(2), MODELS[name].truth(4)
    margins, stated, biases, warned = np.transpose(list(runs))
    errors, stated, biases = margins / truth - 1, stated / abs(truth), np.abs(biases / truth)
    cells = [
        f"`{name}`",
        f"{truth:.5g}",
        f"{abs(rough / truth - 1):.3%}",
        *(f"{share:+.3%}" for share in (errors.mean(), errors[np.abs(errors).argmax()])),
        *(f"{share:.3%}" for share in (errors.std(ddof=1), np.sqrt(np.mean(stated**2)))),
        *(str(int(met.sum())) for met in (np.abs(errors) <= 2 * stated + biases, np.abs(errors) <= TOLERANCE, warned)),
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print(
        "| Model | Truth | Its own error | Mean error | Worst | Spread | Standard error | Within the stated error "
        "| Within the tolerance | Warned |\n|---|" + "---:|" * 9
    )
    with ProcessPoolExecutor() as workers:
        for model in sys.argv[1:] or MODELS:
            print(study(model, workers), flush=True)
