"""Each segment on its own, by the solver that best keeps its law."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from cocval import progress
from cocval.frozen import frozen
from cocval.models.model import JointView, PortfolioSegment, Viewpoint
from cocval.problems import Problem, placing, refusal
from cocval.solvers.choice import SOLVERS, prepare
from cocval.solvers.names import SIMULATIONS
from cocval.solvers.solution import Solution, Task
from cocval.views import NotOffered, Unavailable

_SEED_STEP = 1_000_003
"""Segments with the same random numbers would share their errors."""


@frozen
class JoinedSegment:
    segment: PortfolioSegment
    viewpoint: Viewpoint
    solver: str
    task: Task

    def solve(self, tolerance: float, effort: float) -> Solution:
        task = replace(self.task, simulation=replace(self.task.simulation, tolerance=tolerance, effort=effort))
        with _naming(self.segment):
            return prepare(self.solver, self.segment.model, self.viewpoint, task)()

    @property
    def is_simulated(self) -> bool:
        return self.solver in SIMULATIONS


def parts_of(view: JointView, task: Task) -> list[JoinedSegment]:
    task.require_fixed_rate()
    return [_part(index, *pair, task, len(view.segments) == 1) for index, pair in enumerate(view.segments)]


def _part(index: int, segment: PortfolioSegment, viewpoint: Viewpoint, whole: Task, is_only: bool) -> JoinedSegment:
    task = replace(
        whole,
        timeline=viewpoint.timeline,
        rules=whole.rules[: viewpoint.timeline.reviews],
        simulation=replace(whole.simulation, seed=whole.simulation.seed + _SEED_STEP * index),
        wants_percentile=whole.wants_percentile and is_only,
    )
    reasons = []
    with _naming(segment):
        for name in _in_order(segment, viewpoint):
            try:
                prepare(name, segment.model, viewpoint, task)
                return JoinedSegment(segment, viewpoint, name, task)
            except Unavailable as reason:
                reasons += [] if isinstance(reason, NotOffered) else [f"{name} cannot: {reason.reason}"]
    raise refusal(f"no solver can value {segment.name}; {'; '.join(reasons)}", "model", "segments", index)


def _in_order(segment: PortfolioSegment, viewpoint: Viewpoint) -> list[str]:
    """The closed form comes first where the model is normal, and last where it would lose the shape of the law."""
    others = [name for name in SOLVERS if name != "gaussian"]
    with suppress(Unavailable):
        if segment.model.gaussian_view(viewpoint).cumulants is None:
            return ["gaussian", *others]
    return [*others, "gaussian"]


@contextmanager
def _naming(segment: PortfolioSegment) -> Iterator[None]:
    def place(problem: Problem) -> Problem:
        is_own = problem.key[:1] == ("model",)
        return segment.place(problem) if is_own else replace(problem, message=f"{segment.name}: {problem.message}")

    with placing(place), progress.under(segment.name):
        yield
