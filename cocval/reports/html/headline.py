"""The few figures that open the page, picked from the report's JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cocval.reports.report import Amounts, Figure, label

_FIGURES = ("best_estimate", "margin", "value")
_MOST_REGIMES = 10


@dataclass(frozen=True)
class Tile:
    name: str
    amount: str
    remark: str = ""


@dataclass(frozen=True)
class Headline:
    tiles: Sequence[Tile] = ()
    regimes: Sequence[Tile] = ()
    verdict: str = ""


def headline(data: Mapping[str, Any]) -> Headline:
    if "methods" in data:
        return _comparison(data)
    if "change" in data:
        return _movement(data)
    if "counts" in data:
        return Headline(
            [Tile(label(key), str(Figure(count))) for key, count in data["counts"].items()], (), _gate(data)
        )
    if "margin" in (data.get("base") or ()):
        return _valuation(data["base"], "of the base")
    return _valuation(data) if "margin" in data else Headline()


def _valuation(result: Mapping[str, Any], remark: str = "") -> Headline:
    figures = {key: result[key] for key in _FIGURES if key in result}
    amount = _rounding(result["margin"], *figures.values())
    tiles = []
    for key, figure in figures.items():
        error = result.get("standard_error") if key == "margin" else None
        simulated = f"standard error {amount.finer(2)(error)}" if error else ""
        tiles.append(Tile(label(key), str(amount(figure)), ", ".join(filter(None, [remark, simulated]))))
    regimes = [Tile(name, str(amount(margin)), remark) for name, margin in _margins(result).items()]
    return Headline(tiles, regimes, result.get("verdict", ""))


def _comparison(data: Mapping[str, Any]) -> Headline:
    margin = next(method["margin"] for method in data["methods"] if method["name"] == data["reference"])
    amount = _rounding(margin, data["best_estimate"])
    tiles = [
        Tile("Best estimate", str(amount(data["best_estimate"]))),
        Tile("Margin by the recursion", str(amount(margin)), f"solver: {data['reference']}"),
    ]
    return Headline(tiles, [Tile(name, str(amount(figure))) for name, figure in _margins(data).items()])


def _movement(data: Mapping[str, Any]) -> Headline:
    old, new, change = data["old"], data["new"], data["change"]
    amount = _rounding(max(abs(old["margin"]), abs(new["margin"])), old["value"], new["value"])

    def tile(name: str, now: float | None, moved: float | None) -> Tile:
        return Tile(name, str(amount(now)), "" if moved is None else f"change: {'+' * (moved > 0)}{amount(moved)}")

    changes = {regime["name"]: regime["margin"] for regime in change["regimes"]}
    return Headline(
        [tile(f"New {label(key).lower()}", new[key], change[key]) for key in _FIGURES],
        [tile(name, margin, changes.get(name)) for name, margin in _margins(new).items()],
        _gate(data),
    )


def _margins(result: Mapping[str, Any]) -> dict[str, float | None]:
    return {regime["name"]: regime["margin"] for regime in (result.get("regimes") or [])[:_MOST_REGIMES]}


def _gate(data: Mapping[str, Any]) -> str:
    gate = data.get("gate")
    return f"The gate {'passed' if gate['passed'] else 'FAILED'}." if gate else ""


def _rounding(margin: float, *others: float) -> Amounts:
    """In whole units, since a tile has no title to name another."""
    suited = Amounts.suiting(margin, others, digits=13)
    return suited if suited.unit == 1 else Amounts(0)
