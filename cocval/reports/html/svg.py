"""The pieces of a drawing. All text is escaped here. Lengths are in pixels at full size."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

from cocval.reports.report import Figure, printable

FULL_WIDTH = 720
LETTER, LINE = 6.6, 13
"""The width of a letter, on the safe side, and the height of a line."""


@dataclass(frozen=True)
class Drawing:
    title: str
    description: str
    """For those who cannot see it."""
    width: int
    height: int
    shapes: Sequence[Markup]
    note: str = ""


def shape(tag: str, style: str, content: str = "", **attributes: float | str) -> Markup:
    written = (
        f' {key.replace("_", "-")}="{escape(value) if isinstance(value, str) else round(value, 1)}"'
        for key, value in attributes.items()
    )
    return Markup(f'<{tag} class="{escape(style)}"{"".join(written)}>{escape(content)}</{tag}>')


def line(style: str, x1: float, y1: float, x2: float, y2: float) -> Markup:
    return shape("line", style, x1=x1, y1=y1, x2=x2, y2=y2)


def text(style: str, x: float, middle: float, *lines: str) -> Markup:
    """Lines that are centred on a height."""
    top = middle + 4 - LINE * (len(lines) - 1) / 2
    return Markup().join(shape("text", style, words, x=x, y=top + LINE * row) for row, words in enumerate(lines))


def wrapped(words: str, letters: int, most_lines: int = 3) -> list[str]:
    """Text that is too long loses its middle, since labels often differ only at one end."""
    lines = textwrap.wrap(printable(words), letters) or [""]
    if len(lines) <= most_lines:
        return lines
    return [*lines[: most_lines - 1], "…" + printable(words)[1 - letters :]]


def width_of(lines: Iterable[str]) -> float:
    # East Asian letters are about twice as wide.
    return LETTER * max((len(words) + sum(letter >= "\u2e80" for letter in words) for words in lines), default=0)


def known(values: Iterable[float | None]) -> list[float | None]:
    return [value if value is not None and math.isfinite(value) else None for value in values]


@dataclass(frozen=True)
class Scale:
    """Maps numbers to places."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, number: float) -> float:
        share = (number - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return self.start + share * (self.end - self.start)


def round_ticks(low: float, high: float, steps: int = 5) -> list[float]:
    """Round numbers that span the range in about so many steps."""
    if high - low <= max(1e-9 * max(abs(low), abs(high)), 1e-300):
        low, high = (min(low, 0), max(high, 0)) if abs(high) > 1e-300 else (0, 1)
    rough = (high - low) / steps
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * (1 - 1e-9))
    return [step * count for count in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]


def tick_labels(ticks: Sequence[float], unit: float = 1, percent: bool = False) -> list[str]:
    step = (ticks[1] - ticks[0]) * (100 if percent else 1 / unit)
    decimals = max(0, -math.floor(math.log10(step) + 1e-6))
    return [str(Figure(tick, decimals, percent, unit)) if decimals < 10 else f"{tick / unit:.6g}" for tick in ticks]
