import gc
import os

# Test processes run side by side; BLAS threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
# Each takes a core of its own, so that the solvers' default of a thread for each core does not oversubscribe them.
if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})

import pytest
from click.testing import CliRunner
from hypothesis import settings

from cocval.cli.main import cli

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# As in the command itself: with so many modules loaded, each search for garbage is slow.
gc.set_threshold(50_000)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command line in an empty folder. Any exception but an exit fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(cli, [str(a) for a in arguments], catch_exceptions=False)
