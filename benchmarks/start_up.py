"""Times short runs of this clone against those of an earlier commit, on that commit's examples.

Usage: python benchmarks/start_up.py COMMIT, on an otherwise idle machine.
"""

import compileall
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import timed

CLONE = Path(__file__).parent.parent
ROUNDS = 61
RUN = "import sys; sys.path.insert(0, sys.argv.pop(1)); from cocval.cli.main import main; main()"


def seconds(source: Path, model: Path) -> float:
    return timed([sys.executable, "-c", RUN, source, "value", model], runs=1).seconds


def compare(commit: str, folder: Path) -> None:
    before, now = folder / "before", folder / "now"
    subprocess.run(["git", "-C", CLONE, "archive", "--output", folder / "before.tar", commit], check=True)
    shutil.unpack_archive(folder / "before.tar", before)
    shutil.copytree(CLONE / "cocval", now / "cocval")
    for source in before, now:
        compileall.compile_dir(source / "cocval", quiet=1)
    print("| Example | Time | At that commit | Ratio | Its quartiles |\n|---|---:|---:|---:|---:|")
    for name in "gaussian", "ar1", "triangle", "runoff", "portfolio":
        model = before / "examples" / f"{name}.yaml"
        pairs = [(seconds(now, model), seconds(before, model)) for _ in range(ROUNDS)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        low, ratio, high = statistics.quantiles(own / earlier for own, earlier in pairs)
        print(f"| `{name}` | {ours:.2f} s | {theirs:.2f} s | {ratio:.2f} | {low:.2f} to {high:.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(sys.argv[1], Path(scratch))
