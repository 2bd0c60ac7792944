"""What the true laws cost: each job at default settings, against the same file with Mack's law and the normal one.

Usage: python benchmarks/true_laws.py, on an otherwise idle machine, after `pip install ".[benchmark]"`.
Prints Markdown rows.
"""

import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import made_up
import yaml
from harness import EXAMPLES, chainladder_data, cocval, in_turn, model_file
from run import term_book


def as_normal(path: Path) -> Path:
    """A copy beside the file, with `uncertainty: mack` and the Gaussian solver."""
    content = yaml.safe_load(path.read_text()) | {"solver": {"type": "gaussian"}}
    for part in content["model"].get("segments", [content]):
        if part["model"]["type"] == "triangle":
            part["model"]["uncertainty"] = "mack"
    (copy := path.with_stem(f"{path.stem}_normal")).write_text(json.dumps(content, default=str))
    return copy


def jobs(folder: Path) -> Iterator[tuple[str, str, list[Path]]]:
    """Each one's title, command and model files."""
    raa = {"type": "triangle", "file": str(chainladder_data("raa.csv"))}
    yield "RAA triangle, 10 x 10", "value", [model_file(folder, "raa", model=raa)]
    yield "8,193 monthly policies", "value", [term := term_book(folder, 8193)]
    examples = shutil.copytree(EXAMPLES, folder / "examples")
    made_up.pension_members(examples / "bulk_annuity_members.csv", 3000)
    yield "A pension scheme of 3,000 members", "value", [examples / "bulk_annuity.yaml"]
    quarters = sorted(examples.glob("quarter_end/*/group.yaml"))
    yield "The quarter-end example", "value", quarters[1:]
    yield "`diff` of its two quarters", "diff", quarters
    for count in 10, 20, 40, 80:
        files = [made_up.yearly_triangle(folder / f"paid_{seed}.csv", 10, seed) for seed in range(count)]
        models: list[Any] = [{"type": "triangle", "file": str(file)} for file in files]
        models.append(json.loads(term.read_text())["model"])
        segments = [{"name": f"line {number}", "model": model} for number, model in enumerate(models)]
        path = model_file(folder, "lines", model={"type": "portfolio", "segments": segments})
        yield f"{count} triangles and a life book", "value", [path]


def measure(title: str, command: str, files: list[Path]) -> None:
    copies = list(map(as_normal, files))
    default, normal = in_turn(
        lambda: cocval(command, *files, runs=1), lambda: cocval(command, *copies, runs=1), rounds=7
    )
    print(f"| {title} | {default.seconds:.2f} s | {normal.seconds:.2f} s | {default.seconds / normal.seconds:.2f} |")


if __name__ == "__main__":
    print("| Job | Default | As normal | Ratio |\n|---|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as scratch:
        for job in jobs(Path(scratch)):
            measure(*job)
