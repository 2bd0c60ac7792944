"""Which of a model and a portfolio is to be solved."""

from cocval.solvers.revisions import single
from cocval.solvers.solution import Solution, Task
from cocval.views import RevisionsView, Unavailable


def check(view: RevisionsView, task: Task) -> None:
    task.require_fixed_rate()
    if task.timeline.continuous:
        raise Unavailable("it needs reviews at set times", "filtration", "reviews_per_year")


def solve(view: RevisionsView, task: Task) -> Solution:
    return single.solve(view, task)
