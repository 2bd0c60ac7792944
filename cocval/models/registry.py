"""The kinds of model. A new one is added here. Each is imported when a file asks for it, to keep start-up fast."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

from cocval.keys.section import one_of
from cocval.models.keys import ModelSection

MODELS = {
    "gaussian": "modelfile.sections.gaussian.GaussianSection",
    "ar1": "modelfile.sections.autoregressive.Ar1Section",
    "life": "models.life.keys.LifeSection",
    "triangle": "models.claims.keys.TriangleSection",
    "compound": "modelfile.sections.continuous_time.CompoundSection",
    "brownian": "modelfile.sections.continuous_time.BrownianSection",
    "scenarios": "models.scenarios.keys.ScenariosSection",
    "runoff": "models.runoff.keys.RunoffSection",
    "ar_garch": "modelfile.sections.autoregressive.ArGarchSection",
    "unit_linked": "modelfile.sections.unit_linked.UnitLinkedSection",
    "markov": "modelfile.sections.markov.MarkovSection",
    "portfolio": "modelfile.sections.portfolio.PortfolioSection",
}


def model_section(kind: str) -> type[ModelSection]:
    module, name = MODELS[kind].rsplit(".", 1)
    section: type[ModelSection] = getattr(import_module(f"cocval.{module}"), name)
    return section


def any_model(kinds: Iterable[str]) -> Any:
    """The type of a section that may be any of these kinds."""
    return one_of("type", {kind: model_section(kind) for kind in kinds})
