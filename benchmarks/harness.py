"""Times whole processes, and prints each job beside its baseline."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

EXAMPLES = Path(__file__).parent.parent / "examples"
MAKEHAM = {"law": "makeham", "a": 0.001, "b": 0.000012, "c": 0.101314}


@dataclass(frozen=True)
class Timing:
    seconds: float
    """The median of the runs, on the wall clock."""
    megabytes: float
    """The peak memory of the largest process; 0 where the system does not tell."""
    output: str

    def json(self) -> Any:
        return json.loads(self.output)


def timed(command: Sequence[object], runs: int = 5, exits: Sequence[int] = (0,)) -> Timing:
    seconds, peak = [], 0.0
    for _ in range(runs):
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            start = time.perf_counter()
            process = subprocess.Popen([str(word) for word in command], stdout=output, stderr=errors)
            if hasattr(os, "wait4"):
                _, status, usage = os.wait4(process.pid, 0)
                process.returncode = os.waitstatus_to_exitcode(status)
                peak = max(peak, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
            process.wait()
            seconds.append(time.perf_counter() - start)
            output.seek(0)
            errors.seek(0)
            if process.returncode not in exits:
                raise RuntimeError(f"{command} failed:\n{errors.read().decode()}")
            text = output.read().decode()
    return Timing(statistics.median(seconds), peak, text)


def cocval(*arguments: object, runs: int = 5, style: str = "json", exits: Sequence[int] = (0,)) -> Timing:
    return timed([sys.executable, "-m", "cocval", *arguments, "--format", style], runs, exits)


def baseline(script: str, *arguments: object, runs: int = 1) -> Timing:
    return timed([sys.executable, Path(__file__).parent / "baselines" / script, *arguments], runs)


def model_file(folder: Path, name: str, **sections: Any) -> Path:
    path = folder / f"{name}.yaml"
    path.write_text(json.dumps(sections))
    return path


def row(job: str, ours: Timing, baseline_seconds: float | None = None, note: str = "") -> None:
    """A row of a Markdown table: job, seconds, memory, the baseline's seconds, the ratio, and a note."""
    against = f"{baseline_seconds:,.2f} s | {baseline_seconds / ours.seconds:,.1f}" if baseline_seconds else " | "
    print(f"| {job} | {ours.seconds:.2f} s | {ours.megabytes:,.0f} MB | {against} | {note} |", flush=True)
