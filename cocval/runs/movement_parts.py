"""A model file taken apart into the things that a movement changes one at a time, and put together again."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeGuard

from cocval.economy.discount import DiscountSection
from cocval.modelfile.checking import check_sections
from cocval.modelfile.source import Source
from cocval.models.wrappers.portfolio import PortfolioModel
from cocval.problems import Problems
from cocval.runs.diff_sides import Loaded
from cocval.runs.movement_data import Content
from cocval.runs.movement_expected import forward_spot, later_rates
from cocval.runs.named_files import names_model_file, with_files_renamed
from cocval.specification import Specification
from cocval.tables.files import FileStore, path_from
from cocval.timeline import Curve

_SECTIONS = ("discount", "cost_of_capital", "risk_measure", "filtration", "solver")


@dataclass(frozen=True)
class _File:
    """Two files are the same if their content is, whatever their names and folders."""

    path: str = field(compare=False)
    sha256: str

    def __str__(self) -> str:
        return self.path


@dataclass(frozen=True)
class Parts:
    """Sections with their defaults filled in, so that another way to write the same thing is no change."""

    model: Content
    discount: Content
    cost_of_capital: Content
    risk_measure: Content
    filtration: Content
    solver: Content
    regimes: list[Any]
    segment_discounts: dict[str, Content | None]
    """A portfolio's segments by name, each with its own section or None. An own curve has the portfolio's shift too."""
    segment_observes: dict[str, Any]

    @classmethod
    def of(cls, loaded: Loaded, store: FileStore) -> "Parts":
        inputs = {key: section for key, section in loaded.spec.inputs.items() if key not in ("files", "model_file")}
        content = _located(inputs, loaded.source.folder, store)
        model, segments = content["model"], content["model"].get("segments", [])
        if segments:
            segments = [_inlined(segment, store) for segment in segments]
            model = model | {"segments": [{key: segment[key] for key in ("name", "model")} for segment in segments]}
        return cls(
            model=model,
            **{key: content[key] for key in (*_SECTIONS, "regimes")},
            segment_discounts={s["name"]: _shifted(s.get("discount"), content["discount"]["shift"]) for s in segments},
            segment_observes={segment["name"]: segment.get("observe") for segment in segments},
        )

    def content(self) -> Content:
        """A model file without regimes, which do not bear on the three figures. Paths start in the current folder."""
        model = self.model
        if "segments" in model:
            shift = self.discount.get("shift", 0)
            discounts = {name: _shifted(discount, -shift) for name, discount in self.segment_discounts.items()}
            own = {"discount": discounts, "observe": self.segment_observes}
            segments = [s | {key: by[s["name"]] for key, by in own.items()} for s in model["segments"]]
            model = model | {"segments": segments}
        content = {"model": model} | {key: getattr(self, key) for key in _SECTIONS}
        return dict(with_files_renamed(content, lambda file, _: str(file)))

    def undiscounted(self) -> "Parts":
        return replace(self, discount={}, segment_discounts=dict.fromkeys(self.segment_discounts))

    def after(self, years: float, spec: Specification) -> "Parts":
        """The same curves and rates, as seen from a later date."""
        segments = spec.model.segments if isinstance(spec.model, PortfolioModel) else []
        curves = {segment.name: segment.timeline.curve for segment in segments}
        rate = self.cost_of_capital.get("rate")
        return replace(
            self,
            discount=_forward(self.discount, spec.timeline.curve, years),
            cost_of_capital=self.cost_of_capital
            | ({"rate": later_rates(rate, years)} if isinstance(rate, list) else {}),
            segment_discounts={
                name: _forward(own, curves[name], years) if _has_curve(own) else own
                for name, own in self.segment_discounts.items()
            },
        )

    def with_segments_of(self, other: "Parts") -> "Parts":
        """Segments that only the other has keep the other's curve and filtration throughout."""
        return replace(
            self,
            segment_discounts=other.segment_discounts | self.segment_discounts,
            segment_observes=other.segment_observes | self.segment_observes,
        )


def _has_curve(discount: Content | None) -> TypeGuard[Content]:
    return bool(discount and {"rate", "spot", "file"} & discount.keys())


def _shifted(discount: Content | None, shift: float) -> Content | None:
    return discount | {"shift": discount.get("shift", 0) + shift} if _has_curve(discount) and shift else discount


def _forward(discount: Content, curve: Curve, years: float) -> Content:
    return discount if "rate" in discount else {"spot": forward_spot(curve, years), "timing": discount["timing"]}


def _located(content: Content, folder: Path, store: FileStore) -> Content:
    def locate(name: Any, key: tuple[str | int, ...]) -> Any:
        path = path_from(folder, str(name))
        return path if names_model_file(key) else _File(path.as_posix(), store.file(path).sha256)

    return dict(with_files_renamed(content, locate))


def _inlined(segment: Content, store: FileStore) -> Content:
    """A segment as it would be written without a model file of its own."""
    if "file" not in segment:
        return segment | {"discount": _filled_discount(segment.get("discount"))}
    source = Source.from_file(segment["file"], store)
    stated, sections = source.content, check_sections(source.content, Problems())
    own = {key: sections[key].model_dump(mode="json", exclude_none=True) for key in ("model", "discount")}
    if stated.get("discount") is None or _has_curve(segment.get("discount")):
        del own["discount"]
    elif "discount" in segment:
        adjusted = DiscountSection(**segment["discount"]).over(sections["discount"])
        own["discount"] = adjusted.model_dump(mode="json", exclude_none=True)
        segment = {key: part for key, part in segment.items() if key != "discount"}
    if "observe" in (stated.get("filtration") or {}):
        own["observe"] = sections["filtration"].observe
    inlined = _located(own, source.folder, store) | segment
    return inlined | {"discount": _filled_discount(inlined.get("discount"))}


def _filled_discount(discount: Content | None) -> Content | None:
    return {"timing": "end"} | discount if _has_curve(discount) else discount
