"""The kinds of model. A new one is added here. Each is imported when a file asks for it, to keep start-up fast."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

from cocval.inputs.sections.base import one_of
from cocval.inputs.sections.model import ModelSection

MODELS = {
    "gaussian": "gaussian.GaussianSection",
    "ar1": "autoregressive.Ar1Section",
    "life": "life.LifeSection",
    "triangle": "triangle.TriangleSection",
    "compound": "continuous_time.CompoundSection",
    "brownian": "continuous_time.BrownianSection",
    "scenarios": "scenarios.ScenariosSection",
    "runoff": "runoff.RunoffSection",
    "ar_garch": "autoregressive.ArGarchSection",
    "unit_linked": "unit_linked.UnitLinkedSection",
    "markov": "markov.MarkovSection",
    "portfolio": "portfolio.PortfolioSection",
}


def model_section(kind: str) -> type[ModelSection]:
    module, name = MODELS[kind].split(".")
    section: type[ModelSection] = getattr(import_module(f"cocval.inputs.sections.{module}"), name)
    return section


def any_model(kinds: Iterable[str]) -> Any:
    """The type of a section that may be any of these kinds."""
    return one_of("type", {kind: model_section(kind) for kind in kinds})
