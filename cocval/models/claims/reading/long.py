"""Long layout: a row for each origin and development period."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from cocval.models.claims.reading.entries import Entries, read_amounts, refuse_repeats
from cocval.problems import Problems
from cocval.tables import Table, plain_name, shown
from cocval.tables.cells import listed
from cocval.tables.summaries import skipped_figures, warn_of_skipped

Columns = Mapping[str, str | Sequence[str]]

_UNIT = r"(?:period|year|yr|quarter|qtr|month|mth|date)?s?"
_ORIGIN = (
    rf"(?:origin|accident|acc|underwriting|uw|occurrence|loss(?=.)|policy(?=.)){_UNIT}|a[yq]|uw?y|yoa|yearofaccount"
    r"|(?:anfall|schaden|zeichnungs)(?:jahr|quartal|monat)|(?:annéede)?survenance"
)
_LAG = rf"(?:dev|development)?(?:lag|age|delay|maturity)(?:in)?{_UNIT}|{_UNIT}ofdevelopment|months"
_DEVELOPMENT = rf"(?:dev|development){_UNIT}|d[yq]|(?:abwicklungs|entwicklungs)(?:jahr|quartal|monat)|développement"
_CALENDAR = rf"(?:calendar|cal|e?valuation|e?val(?=.)|payment(?=[^s])|transaction|asof|asat){_UNIT}|cy|kalenderjahr"
_NAMES = {"origin": (_ORIGIN, "year|jahr|cohort"), "development": (_LAG, _DEVELOPMENT, _CALENDAR)}


def role_column(table: Table, columns: Columns, role: str) -> int | None:
    """The column of origins or of development: the one that the user names, or else one with a usual header."""
    if role in columns:
        return table.column(columns[role], "columns", role)
    for names in _NAMES[role]:
        found = _headed(table, names)
        if len(found) > 1:
            message = f"each of {listed(map(table.name, found))} could be the {role}; write its header or letter here"
            raise table.refusal(message, None, "columns", role)
        if found:
            return found[0]
    return None


def _headed(table: Table, names: str) -> list[int]:
    return [column for column in table.columns if re.fullmatch(names, plain_name(table.header(column)))]


def long_entries(table: Table, columns: Columns) -> Entries:
    origin, development = (role_column(table, columns, role) for role in _NAMES)
    if origin is None or development is None or origin == development:
        raise table.refusal(
            f"among the columns {listed(map(table.name, table.columns))} it is not clear where the triangle is; "
            "number its development columns 1, 2, 3, ..., or for a row per cell write "
            "`columns: {origin: ..., development: ..., value: ...}`",
            None,
            "columns",
        )
    origins, developments = table.texts(origin), table.texts(development)
    places = list(zip(origins, developments, strict=True))
    problems, used = Problems(), [origin, development]
    with problems.gathering():
        used.append(_value_column(table, columns, used))
    with problems.gathering():
        refuse_repeats(table, places, lambda row: "origin {}, development {}".format(*map(shown, places[row])), used)
    problems.raise_any()
    facts = {
        "layout": "long",
        "columns": dict(zip(("origin", "development", "value"), map(table.name, used), strict=True)),
        "columns_not_used": [table.name(column) for column in table.columns if column not in used],
    }
    amounts = read_amounts(table, used[2:])[:, 0]
    warn_of_skipped(table, [row for row, _ in skipped_figures(table, used[2:]) if row.reason != "total"], "a cell")
    headers = table.header(origin), table.header(development)
    return Entries(table, origins, developments, amounts, np.arange(len(table)), True, *headers, facts)


def _value_column(table: Table, columns: Columns, labels: list[int]) -> int:
    if "value" in columns:
        column = table.column(columns["value"], "columns", "value")
        if column in labels:
            raise table.refusal("this column holds the periods; name the one with amounts", None, "columns", "value")
        return column
    periods = [*labels, *_headed(table, "|".join((_ORIGIN, _LAG, _DEVELOPMENT, _CALENDAR)))]
    found = [column for column in table.figure_columns if column not in periods and table.header(column)]
    found = [column for column in found if column not in table.filtered]
    if len(found) > 1:
        found = [column for column in _headed(table, "values?|amounts?") if column in found] or found
    if len(found) != 1:
        choice = f"write one of {listed(map(table.name, found))}" if found else "name the column that holds them"
        raise table.refusal(f"it is not clear which column holds the amounts; {choice}", None, "columns", "value")
    return found[0]


def names_long_columns(table: Table) -> bool:
    """Whether origins and development each have a column, which numbered headers such as `Paid 1` do not undo."""
    lags = _headed(table, f"{_LAG}|{_DEVELOPMENT}")
    return bool(_headed(table, _ORIGIN)) and any(len(set(table.cells(column))) < len(table) for column in lags)
