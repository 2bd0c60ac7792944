"""Which solver values a model."""

from collections.abc import Callable
from functools import partial
from importlib import import_module

from cocval.frozen import frozen
from cocval.models.model import Model, Viewpoint
from cocval.problems import InputError, refusal
from cocval.solvers.solution import Solution, Task
from cocval.views import NotOffered, Unavailable


@frozen
class _Solver:
    module: str
    """Has `solve(view, task)`; `check(view, task)` if it has limits; and `is_needless(view, task)` if `auto` should
    sometimes leave a model to a later solver. It is imported only when it is tried.
    """
    view: str
    title: str


SOLVERS = {
    "lattice": _Solver("lattice", "lattice_view", "binomial lattice"),
    "ar1": _Solver("ar1", "chain_view", "AR(1) formula"),
    "revisions": _Solver("revisions.solver", "revisions_view", "revisions with their own laws"),
    "nested": _Solver("nested.solver", "guided_view", "nested simulation"),
    "copula": _Solver("copula.solver", "joint_view", "simulation of the segments under their copula"),
    "paths": _Solver("paths.solver", "paths_view", "regression on the given paths"),
    "gaussian": _Solver("gaussian", "gaussian_view", "Gaussian closed form"),
    "lsm": _Solver("lsm.solver", "markov_view", "least-squares Monte Carlo"),
}
"""In the order in which `auto` tries them."""


@frozen
class Choice:
    name: str
    solve: Callable[[], Solution]
    passed_over: dict[str, Unavailable]
    """Solvers that suit the kind of model and come first, but cannot take this one."""


def prepare(name: str, model: Model, viewpoint: Viewpoint, task: Task, auto: bool = False) -> Callable[[], Solution]:
    """The named solver, ready to run. Raises `Unavailable` if it cannot."""
    solver = SOLVERS[name]
    view = getattr(model, solver.view)(viewpoint)
    module = import_module(f"cocval.solvers.{solver.module}")
    if auto and hasattr(module, "is_needless") and module.is_needless(view, task):
        raise NotOffered("a later solver is better")
    if hasattr(module, "check"):
        module.check(view, task)
    return partial(module.solve, view, task)


def applicable(model: Model, viewpoint: Viewpoint, task: Task) -> list[str]:
    """The solvers that can value the model as stated."""
    names = []
    for name in SOLVERS:
        try:
            prepare(name, model, viewpoint, task)
        except (Unavailable, InputError):
            continue
        names.append(name)
    return names


def choose(wanted: str, model: Model, viewpoint: Viewpoint, task: Task) -> Choice:
    """The wanted solver, or for `auto` the first that applies. Otherwise a refusal that names those that can."""
    refused: dict[str, Unavailable] = {}
    if wanted == "lsm" and model.outline.copula:
        wanted = "copula"  # which is how such a portfolio is simulated
    for name in SOLVERS if wanted == "auto" else [wanted]:
        try:
            return Choice(name, prepare(name, model, viewpoint, task, wanted == "auto"), refused)
        except Unavailable as reason:
            if wanted != "auto" or not isinstance(reason, NotOffered):
                refused[name] = reason
    reasons = "; ".join(f"{name} cannot value this model: {reason.reason}" for name, reason in refused.items())
    others = applicable(model, viewpoint, task)
    remedy = f"use the solver {' or '.join(others)}" if others else "no solver can, so change this setting"
    key = next((reason.key for reason in refused.values() if reason.key), ("solver", "type"))
    raise refusal(f"{reasons}; {remedy}", *key)
