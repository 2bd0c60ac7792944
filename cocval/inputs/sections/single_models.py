"""The models that can stand alone or be a segment of a portfolio. A new model is added here."""

from cocval.inputs.sections.autoregressive import Ar1Section, ArGarchSection
from cocval.inputs.sections.base import ModelSection
from cocval.inputs.sections.continuous_time import BrownianSection, CompoundSection
from cocval.inputs.sections.gaussian import GaussianSection
from cocval.inputs.sections.life import LifeSection
from cocval.inputs.sections.markov import MarkovSection
from cocval.inputs.sections.runoff import RunoffSection
from cocval.inputs.sections.scenarios import ScenariosSection
from cocval.inputs.sections.triangle import TriangleSection
from cocval.inputs.sections.unit_linked import UnitLinkedSection

SINGLE_MODELS: dict[str, type[ModelSection]] = {
    "gaussian": GaussianSection,
    "ar1": Ar1Section,
    "life": LifeSection,
    "triangle": TriangleSection,
    "compound": CompoundSection,
    "brownian": BrownianSection,
    "scenarios": ScenariosSection,
    "runoff": RunoffSection,
    "ar_garch": ArGarchSection,
    "unit_linked": UnitLinkedSection,
    "markov": MarkovSection,
}
