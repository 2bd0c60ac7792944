"""A movement as tables, charts and JSON."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from cocval.reports.headline import RECURSION, regime_title
from cocval.reports.report import Amounts, Cell, Chart, Table, label
from cocval.runs.diff import Diff
from cocval.runs.movement.experience import Claims, Experience
from cocval.runs.movement.ledger import Balance
from cocval.runs.movement.steps import ORDER, Movement

_Lines = Sequence[tuple[str, Balance]]
_Column = Callable[[Balance], float | None]
_COLUMNS_A_TABLE = 4
_WORDS = {
    "new_origins": "New origins",
    "payments_against_expected": "Expected less actual payments",
    "current_service": "Release for current service",
    "past_service": "Changes for past service",
    "future_service": "Changes for future service",
    "prior_origins_revision": "Revision of prior origins",
    "new_origins_reserve": "Reserve of new origins",
    "dropped_origins_reserve": "Less origins dropped",
}


def movement_tables(diff: Diff, amount: Amounts) -> list[Table]:
    """The first one is the summary."""
    movement = diff.movement
    steps = [(label(step.name), step.change) for step in movement.steps]
    lines = [("Old", movement.opening), *steps, ("New", movement.closing), ("Change", movement.change)]
    margins = _margins(movement)
    columns = {"Best estimate": _best_estimate, **margins}
    tables = [_recursion_table(diff, lines, amount)]
    if movement.change.regimes:
        by_regime = _tables("Movement of the regimes' margins", lines, dict(list(margins.items())[:-1]), amount)
        tables += by_regime
    for step in movement.steps:
        if step.causes:
            causes = [*_worded(step.causes), (label(step.name), step.change)]
            note = "Discounted and net. The revision includes what discounting makes of the other lines."
            tables += _tables(f"Causes of the step {label(step.name).lower()}", causes, columns, amount, note)
    tables += _experience_tables(movement.experience)
    tables += _risk_adjustment_tables(movement, margins, amount)
    for name in movement.change.segments if steps else ():
        tables += _tables(f"{name}: Movement", _of_segment(lines, name), columns, amount)
    return tables


def _best_estimate(balance: Balance) -> float:
    return balance.figures.best_estimate


def _margins(movement: Movement) -> dict[str, _Column]:
    """The regimes' by their headings, and last the recursion's."""

    def under(name: str) -> _Column:
        return lambda balance: balance.regimes[name]

    regimes = {regime_title(name): under(name) for name in movement.change.regimes}
    return regimes | {RECURSION if regimes else "Margin": lambda balance: balance.figures.margin}


def _worded(balances: Mapping[str, Balance]) -> _Lines:
    return [(_words(key), balance) for key, balance in balances.items()]


def _words(key: str) -> str:
    return _WORDS.get(key, label(key))


def _of_segment(lines: _Lines, name: str) -> _Lines:
    return [(words, balance.segments[name]) for words, balance in lines]


def _tables(title: str, lines: _Lines, columns: Mapping[str, _Column], amount: Amounts, note: str = "") -> list[Table]:
    """The last line is the total. Many columns are spread evenly over several tables."""
    headings, tables = list(columns), []
    count = -(-len(headings) // _COLUMNS_A_TABLE)
    size = -(-len(headings) // count)
    for first in range(0, len(headings), size):
        own = headings[first : first + size]
        rows: list[list[Cell]] = [[words, *(amount(columns[key](each)) for key in own)] for words, each in lines]
        named = title + ", continued" * bool(first)
        tables.append(Table(amount.titled(named), ["", *own], rows[:-1], "" if first else note, rows[-1]))
    return tables


def _recursion_table(diff: Diff, lines: _Lines, amount: Amounts) -> Table:
    steps = diff.movement.steps
    errors = [diff.old.summary.standard_error, *(s.standard_error for s in steps), diff.new.summary.standard_error]
    simulated = any(error is not None for error in errors)
    rows: list[list[Cell]] = [
        [words, *map(amount, balance.figures), *["" if error is None else amount.finer(2)(error)] * simulated]
        for (words, balance), error in zip(lines, [*errors, None], strict=True)
    ]
    headings = ["", "Best estimate", "Margin", "Value", *["Std error of margin"] * simulated]
    return Table(amount.titled("Movement"), headings, rows[:-1], _note(diff.movement), rows[-1])


def _note(movement: Movement) -> str:
    sentences = ["The margin is the recursion's."] if movement.change.regimes else []
    if (years := movement.years) is not None:
        sentences.append(
            f"The first three steps are what the old valuation expected in {years:.4g} year{'s' * (years != 1)}, "
            "with any part of a year in proportion. Data is how the new position differs from that."
        )
    if any(step.name != "unattributed" for step in movement.steps):
        order = ", ".join(name.replace("_", " ") for name in ORDER)
        sentences.append(
            f"What differs changes in this order: {order}. Another order would split the change otherwise."
        )
    sentences += [f"{label(step.name)}: {step.note}." for step in movement.steps if step.note]
    return " ".join(sentences)


def _experience_tables(experience: Sequence[Experience]) -> Iterator[Table]:
    for triangle in experience:
        total, title = triangle.total, "Actual against expected"
        shown = [key for key, figure in total._asdict().items() if figure or key in _ALWAYS_SHOWN]
        amount = Amounts.suiting(total.opening_reserve, total, digits=7 if len(shown) <= len(_ALWAYS_SHOWN) else 6)
        rows: list[list[Cell]] = [
            [name, *(amount(getattr(claims, key)) for key in shown)]
            for name, claims in [*triangle.origins.items(), ("Total", total)]
        ]
        note = "Undiscounted and gross. The revision is of the ultimates, from the old file to the new."
        title = title if triangle.segment is None else f"{triangle.segment}: {title}"
        yield Table(amount.titled(title), ["Origin", *map(_words, shown)], rows[:-1], note, rows[-1])


_ALWAYS_SHOWN = set(Claims._fields) - {"newly_earned", "dropped_origins_reserve"}


def _risk_adjustment_tables(movement: Movement, margins: Mapping[str, _Column], amount: Amounts) -> Iterator[Table]:
    if not movement.risk_adjustment:
        return
    lines = [("Opening", movement.opening), *_worded(movement.risk_adjustment), ("Closing", movement.closing)]
    note = (
        "Each margin as a risk adjustment. New business is new origins and new segments. Life business and unearned "
        "cover are future service. Finance is the unwinding and the curve step."
    )
    if any(step.name.endswith("_curve") or "curve_and" in step.name for step in movement.steps):
        note += " Here the curve could not be stepped alone, so its effect is among the changes."
    yield from _tables("Movement as IFRS 17 lays it out", lines, margins, amount, note)
    for name in movement.change.segments:
        yield from _tables(f"{name}: Movement as IFRS 17 lays it out", _of_segment(lines, name), margins, amount)


def movement_charts(movement: Movement) -> list[Chart]:
    """Of the first regime's margin, which is the one booked, and of the recursion's margin and value."""
    labels = ["Old", *(label(step.name) for step in movement.steps), "New"]
    path = [movement.opening, *(step.change for step in movement.steps), movement.closing]
    series: dict[str, list[float | None]] = {}
    for name, change in list(movement.change.regimes.items())[:1]:
        if change is not None:
            series[f"margin under {regime_title(name)}"] = [balance.regimes[name] for balance in path]
    whose = "recursion's " * bool(movement.change.regimes)
    series |= {whose + key: [getattr(balance.figures, key) for balance in path] for key in ("margin", "value")}
    return [Chart(f"Movement of the {key}", "waterfall", labels, {label(key): own}) for key, own in series.items()]


def movement_data(movement: Movement) -> dict[str, Any]:
    steps = [
        {"name": step.name, **step.change.figures._asdict(), "standard_error": step.standard_error, "note": step.note}
        | _balance_data(step.change)
        | {"causes": [{"name": name, **_balance_data(balance)} for name, balance in step.causes.items()]}
        for step in movement.steps
    ]
    lines = {"opening": movement.opening, **movement.risk_adjustment, "closing": movement.closing}
    return {
        "change": _balance_data(movement.change),
        "steps": steps,
        "years": movement.years,
        "experience": _experience_data(movement.experience),
        "risk_adjustment": [
            {"name": name, **_balance_data(balance, ("margin",))}
            for name, balance in (lines.items() if movement.risk_adjustment else ())
        ],
    }


def _balance_data(balance: Balance, keys: Sequence[str] = ("best_estimate", "margin", "value")) -> dict[str, Any]:
    def own(part: Balance) -> dict[str, Any]:
        regimes = [{"name": name, "margin": margin} for name, margin in part.regimes.items()]
        return {key: getattr(part.figures, key) for key in keys} | {"regimes": regimes}

    return own(balance) | {"segments": [{"name": name, **own(part)} for name, part in balance.segments.items()]}


def _experience_data(experience: Sequence[Experience]) -> dict[str, Any] | None:
    if not experience:
        return None
    origins = [
        {"segment": triangle.segment, "origin": name, **claims._asdict()}
        for triangle in experience
        for name, claims in triangle.origins.items()
    ]
    segments = [{"name": each.segment, **each.total._asdict()} for each in experience if each.segment is not None]
    return Claims.total([each.total for each in experience])._asdict() | {"segments": segments, "origins": origins}
