"""Life tables with a column of ages: a plain `age,qx` or `age,lx`, and national tables with titles and many columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cocval.arrays import Indices
from cocval.models.life.mortality import RateTable, SelectBy
from cocval.models.life.tables.ages import age_span, read_ages
from cocval.models.life.tables.rates import ByAge
from cocval.tables import Table, column_letter, is_missing, plain_name, shown, text_of
from cocval.tables.cells import listed

_AGE_NAMES = ("age", "attained age", "exact age", "age x", "issue age", "x", "alter", "âge", "edad", "età", "leeftijd")
_RATE_NAMES = ("qx", "q", "1qx", "nqx", "mortality rate", "probability of dying", "probability of death")
_SURVIVOR_NAMES = ("survivors", "survivorship", "numbersurviving", "überlebende", "l")
_OTHER_FUNCTIONS = ("mx", "px", "dx", "ex", "ax", "Lx", "Tx", "mux", "μx")
_OTHER_CONTENT = re.compile(r"\b(?:lapses?|surrenders?|improvements?|force|central|mu|expectancy|exposures?)\b", re.I)
_PER_MILLE = re.compile(
    r"‰|mille|\bper\W*(?:thousand|1[,. ]?000|100)|(?<![\d.,])1[,. ]?000\W*q|[*x\u00d7] ?1[,. ]?000", re.I
)
_RATES_PER_MILLE = re.compile(r"‰|(?:per|pro|pour) ?mille|\bper (?:thousand|1[,. ]?000\b)|\bin (?:%|per ?cent)", re.I)


def read_plain(
    table: Table, column: str | Sequence[str] | None, select_by: SelectBy | None
) -> tuple[RateTable, dict[str, Any]]:
    """The rates, and the facts of their reading."""
    age = _age_column(table)
    ages = read_ages(table, age)
    _require_one_table(table, age, ages)
    others = [c for c in table.columns if c != age and c not in table.filtered and _has_figures(table, c)]
    if column is None and select_by and _counts_durations(table, others):
        rates, used, figures = _select_table(table, ages, others, select_by), others, "qx by duration"
    else:
        used = [_default_column(table, others) if column is None else table.column(column, "column")]
        if used == [age]:
            raise table.refusal("this is the column of ages; name the column of death rates", None, "column")
        figures = "lx" if _holds_survivors(table, used[0]) else "qx"
        by_age = _by_age(table, ages, used, are_rates=figures == "qx")
        rates = by_age.survivors() if figures == "lx" else by_age.death_rates()
    facts = {"age_column": _title(table, age), "column": ", ".join(_title(table, c) for c in used), "figures": figures}
    return rates, table.facts() | facts


def _title(table: Table, column: int) -> str:
    stack = " / ".join(shown(text) for text in table.headers.spread[column] if text)
    return f"{column_letter(column)} ({stack})" if stack else column_letter(column)


def _has_figures(table: Table, column: int) -> bool:
    return column in table.figure_columns and not all(map(is_missing, table.cells(column)))


def _age_column(table: Table) -> int:
    for name in _AGE_NAMES:
        found = table.headers.named(name) or table.headers.named_with_unit(name)
        # Tables printed side by side repeat their ages.
        if any(table.texts(other) != table.texts(found[0]) for other in found[1:]):
            letters = listed(map(column_letter, found))
            raise table.refusal(f"the header {name} occurs more than once, in columns {letters}; keep one")
        if found:
            return found[0]
    with_ages = [
        c
        for c in table.columns
        if c not in table.filtered and 2 * sum(bool(age_span(text_of(cell))) for cell in table.cells(c)) > len(table)
    ]
    named = [c for c in with_ages if table.headers.under(["age"]).count(c)]
    if len(named) == 1:
        return named[0]
    if with_ages and not table.header(with_ages[0]) and all(map(_is_no_age, (table.cells(c) for c in with_ages[1:]))):
        return with_ages[0]
    raise table.refusal("it is not clear which column holds the ages; head it `age`")


def _is_no_age(cells: Sequence[str | float]) -> bool:
    """Whole numbers beside a column of row numbers could be the ages, unless they do not count up."""
    ages = [span[0] for cell in cells if (span := age_span(text_of(cell)))]
    return 2 * int(np.count_nonzero(np.diff(ages) == 1)) < len(ages)


def _require_one_table(table: Table, age: int, ages: Indices) -> None:
    repeats = int(np.bincount(ages).max())
    if repeats == 1:
        return
    for column in table.columns:
        labels = [text_of(cell) for cell in table.cells(column)]
        values = list(dict.fromkeys(labels))
        if column != age and 1 < len(values) <= repeats:
            raise table.refusal(
                f"each age occurs up to {repeats} times, so the file holds several tables (column "
                f"{table.name(column)} has {listed(values, 4)}); choose one with "
                f"`where: {{{table.name(column)}: {shown(values[-1])}}}`",
                None,
                "where",
            )


def _default_column(table: Table, others: list[int]) -> int:
    if (column := table.find(*_RATE_NAMES)) is not None and len(table.headers.under(["qx"])) <= 1:
        return column
    found = table.headers.under(["qx"]) or [c for c in others if _holds_survivors(table, c)] or others
    found = [column for column in found if column in others]
    if len(found) == 1:
        return found[0]
    if not found:
        raise table.refusal("there is no column of figures beside the ages; add one headed qx or lx")
    select = ", or give `select_by` if they are durations" if _counts_durations(table, others) else ""
    choices = ", ".join(_title(table, column) for column in found[:12])
    message = f"the death rates could be in any of the columns {choices}; name one at `column`{select}"
    raise table.refusal(message, None, "column")


def _symbols(table: Table, column: int) -> set[str]:
    """Life table symbols above the column, such as lx for `l(x)` or `l_x`. Case tells lx from Lx."""
    header = " ".join(table.headers.own[column])
    return {symbol + "x" for symbol in re.findall(r"(?<![^\W\d_])(mu|[^\W\d_]) ?[_(]?[xX](?![^\W_])", header)}


def _holds_survivors(table: Table, column: int) -> bool:
    symbols = _symbols(table, column)
    if "Lx" in symbols:
        # Years lived are never given without survivors, so a lone LX is lx in capitals.
        rivals = [c for c in table.columns if c != column and _symbols(table, c) & {"lx", "Lx"}]
        return not rivals and len(table.figure_columns) <= 3
    return "lx" in symbols or (not symbols and plain_name(table.header(column)) in _SURVIVOR_NAMES)


def _by_age(table: Table, ages: Indices, columns: list[int], *, are_rates: bool) -> ByAge:
    for column in columns if are_rates else ():
        header = " ".join(table.headers.spread[column]).replace("_", " ")
        symbols = {symbol.casefold() for symbol in _symbols(table, column)}
        other = symbols & {symbol.casefold() for symbol in _OTHER_FUNCTIONS} or _OTHER_CONTENT.search(header)
        if other and "qx" not in symbols:
            fault = "holds neither death rates nor survivors; name a column of qx or lx"
        elif _PER_MILLE.search(header):
            fault = "gives rates per mille or the like; divide them so that they are fractions, and head them qx"
        elif re.search(r"%|per ?cent", header, re.I) and not table.has_percent_sign(column).any():
            fault = "is headed as per cent; write the rates as fractions headed qx, or each with its % sign"
        else:
            continue
        raise table.grid.source.refusal(f"column {_title(table, column)} {fault}", table.headers.line, ("column",))
    if are_rates and (title := table.title_saying(_RATES_PER_MILLE.search)):
        table.warn("title_disagrees", f"the title says {title}, but the rates are read as fractions; check them")
    return ByAge(table.grid.source, ages, table.matrix(columns, allow_missing=True), table.lines)


def _counts_durations(table: Table, columns: list[int]) -> bool:
    """Whether the headers run 0, 1, 2 or 1, 2, 3, where the last may be `2+` or `ultimate`."""
    labels = [re.sub(r"^dur(?:ation)?", "", plain_name(table.header(column))) for column in columns]
    if labels and labels[-1] in ("ultimate", "ult"):
        labels.pop()
    runs = [[str(first + step) for step in range(len(labels))] for first in (0, 1)]
    return len(columns) > 1 and labels in runs


def _select_table(table: Table, ages: Indices, columns: list[int], select_by: SelectBy) -> RateTable:
    """The last column holds the ultimate rates. By age at issue, they belong to the age that the row has reached."""
    *select, last = columns
    reached = ages + (len(select) if select_by == "issue_age" else 0)
    ultimate = _by_age(table, reached, [last], are_rates=True).death_rates()
    return replace(ultimate, select=_by_age(table, ages, select, are_rates=True).select_rates())
