"""Model points: a cohort for each row of a table."""

import re
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cocval.arrays import Array, Indices
from cocval.keys.section import MAX_AMOUNT
from cocval.models.life.cohorts import AMOUNTS, DEFAULTS, MAX_LIVES, Cohorts
from cocval.models.life.mortality import MAX_AGE
from cocval.problems import InputError, Problem, Problems, Reading
from cocval.tables import Table, column_letter, plain_name, shown
from cocval.tables.cells import cell_at, filled, is_figure, is_word, listed, plain_words
from cocval.tables.files import DataFiles
from cocval.tables.summaries import is_sum, odd_labels, without_summaries
from cocval.tables.time_units import YEAR, units_named_in

_RANGES = {
    "lives": (0, MAX_LIVES, f"a number of lives from 0 to {MAX_LIVES:,.0f}"),
    "age": (0, MAX_AGE, f"today's age in years, from 0 to {MAX_AGE}"),
    "term": (1, MAX_AGE, f"the whole years left, from 1 to {MAX_AGE}, or nothing for whole life"),
    "duration": (0, MAX_AGE, f"the whole years since selection, from 0 to {MAX_AGE}"),
    "lapse": (0, 1, "a yearly rate from 0 to 1, such as 0.04 or 4%"),
} | dict.fromkeys(AMOUNTS, (0, MAX_AMOUNT, f"an amount per life from 0 to {MAX_AMOUNT:g}, with no minus sign"))
_MAY_BE_BLANK = ("term", "duration")
_CURRENCY = r"(?:eur|euros?|usd|gbp|chf|sek|nok|dkk|[$€£])"
_IN_THOUSANDS = re.compile(
    r"(?<![0-9])000|1[,.]?000|thousand|tausend|millier|million|\([km]\)"
    rf"|(?<![a-z])(?:(?:[kmt]|mn)[\W_]?{_CURRENCY}|{_CURRENCY}[\W_]?(?:[km]|mn|bn)|tsd|mio|mrd|in k)(?![a-z])|_k$",
    re.I,
)
_AT_ISSUE = {
    "age": (r"entry|issue|\biss\b|incep|commence|purchase|orig|eintritt|beginn|souscription|entrée", "age at entry"),
    "term": (
        r"orig|initial|total|(?:pol|policy|contract|benefit|cover\w*) ?term|^(?!rest)\w*(?:laufzeit|dauer)",
        "original term",
    ),
}
_TODAY = re.compile(r"remain|left|outstanding|unexpired|resid|rest|current|attained")
_IDENTIFIER = re.compile(r"(?:policy|pol|contract|modelpoint|point|mp|row)?(?:id|number|no|nr)?|index")


@dataclass(frozen=True)
class ModelPoints:
    cohorts: Cohorts
    table_of: Indices
    """For each row, which of the labels its mortality column holds; all 0 where there is no such column."""
    keys: frozenset[str]
    """Those that have a column."""


def read_model_points(
    files: DataFiles, table: Table, names: Mapping[str, str | Sequence[str]], by: str | None, labels: Sequence[str]
) -> ModelPoints:
    """`names` gives the columns that are not headed by their keys. The column `by` must hold one of the `labels`."""
    columns = _find_columns(table, names)
    if any(is_figure(table.header(column)) and len(table.headers.own[column]) > 1 for column in columns.values()):
        message = "this row mixes words and numbers; write numbers if it is a model point, or else remove it"
        raise table.grid.source.refusal(message, table.headers.line)
    table = _without_summaries(table, columns, by)
    problems, values = Problems(), {key: np.full(len(table), default) for key, default in DEFAULTS.items()}
    for key, column in columns.items():
        with problems.gathering():
            values[key] = _read_column(table, key, column)
    table_of, chooser = np.zeros(len(table), dtype=np.intp), None
    with problems.gathering():
        if by is not None:
            chooser = _choosing_column(table, by)
            table_of = _chosen_tables(table, chooser, labels)
    problems.raise_any()
    _refuse_unlabelled_total(table, {key: values[key] for key in columns})

    source, lines = table.grid.source, table.lines
    cohorts = Cohorts(
        values,
        lambda row, key, message: source.problem(message, lines[row]),
        lambda row: f"line {lines[row]} of {source.file}",
    )
    unused = [c for c in table.columns if c not in (*columns.values(), chooser, *table.filtered)]
    _warn(table, cohorts, columns, unused)
    _warn_of_lost_rows(table, columns["age"])
    if np.any(values["duration"] != 0):
        _warn_of_figures_at_issue(table, columns)
    facts = table.facts() | {
        "columns": {key: f"{column_letter(column)} ({table.name(column)})" for key, column in columns.items()},
        "columns_not_used": [table.name(column) for column in unused],
        "column_sums": {key: float(np.nansum(values[key])) for key in columns},
    }
    if by is not None:
        facts["lives_by_table"] = dict(
            zip(labels, np.bincount(table_of, values["lives"], len(labels)).tolist(), strict=True)
        )
    files.readings.append(Reading(source.file, "model points", facts | cohorts.control_totals()))
    return ModelPoints(cohorts, table_of, frozenset(columns))


def _find_columns(table: Table, names: Mapping[str, str | Sequence[str]]) -> dict[str, int]:
    problems, named, found = Problems(), {}, {}
    for key, name in names.items():
        with problems.gathering():
            named[key] = table.column(name, "columns", key)
    for key in (key for key in DEFAULTS if key not in names):
        with problems.gathering():
            column = table.find(key, key=("columns", key))
            if column is not None and column not in named.values():
                found[key] = column
    problems.raise_any()
    columns, headers = named | found, listed(map(table.name, table.columns), 20)
    for keys, what in ((("age",), "the age"), (AMOUNTS, f"any of {', '.join(AMOUNTS)}")):
        if not any(key in columns for key in keys):
            message = f"no column gives {what}; write `columns: {{{keys[0]}: HEADER}}` with one of {headers}"
            problems.append(table.grid.source.problem(message, table.headers.line, ("columns",)))
    problems.raise_any()
    return {key: columns[key] for key in DEFAULTS if key in columns}


def _without_summaries(table: Table, columns: Mapping[str, int], by: str | None) -> Table:
    chooser = table.headers.named(by) if by else []
    label = next((c for c in table.columns if c not in (*columns.values(), *chooser, *table.filtered)), None)
    if label is None or (label > min(columns.values()) and label in table.figure_columns):
        return table
    # Policy numbers come in many forms, so only a label without a digit stands out among them.
    odd = {row: text for row, text in odd_labels(table, label).items() if is_word(text) and not re.search(r"\d", text)}
    # Among other rows, Max or SD is more likely a name or a product.
    odd = {row: text for row, text in odd.items() if len(text) > 3 or row == 0 or row + 1 in (*odd, len(table))}
    return without_summaries(table, odd, "a model point", "label it like the others")


def _refuse_unlabelled_total(table: Table, values: Mapping[str, Array]) -> None:
    """A last row with the sums of two columns, and in the others nothing that a mean could not be."""
    if len(table) < 3:
        return
    sums = [key for key, column in values.items() if is_sum(column[-1], column[:-1])]
    if len(sums) < 2 or (len(table) == 3 and len(sums) < 3):
        return
    others = (column for key, column in values.items() if key not in sums)
    if not any(column[-1] > column[:-1].max() for column in others):
        message = f"in {listed(sums)} this row is the sum of those above; label it Total, or delete it"
        raise table.refusal(f"{message}, or if it is a model point, move it up", len(table) - 1)


def _read_column(table: Table, key: str, column: int) -> Array:
    _require_plain_unit(table, key, column)
    values = table.numbers(column, allow_missing=key in _MAY_BE_BLANK)
    low, high, wanted = _RANGES[key]
    faulty = (values < low) | (values > high) | ((values % 1 > 0) if key in _MAY_BE_BLANK else False)
    table.refuse_rows(faulty, lambda row: f"column {table.name(column)} holds {values[row]:.15g}; write {wanted}")
    return values


def _require_plain_unit(table: Table, key: str, column: int) -> None:
    header = " ".join(_headers_of_unit(table, key, column))
    if (units_named_in(table.header(column)) or units_named_in(header)) - {YEAR}:
        fault = "is not in years, or not yearly; convert it"
    elif _IN_THOUSANDS.search(header) or _IN_THOUSANDS.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)):
        fault = "is not in units; multiply it out"
    elif re.search(r"%|per ?cent|pct", header, re.I) and (key != "lapse" or not table.has_percent_sign(column).any()):
        fault = "is in per cent; convert it"
    else:
        return
    message = f"by its header ({shown(header)}), column {table.name(column)} {fault}, and change the header"
    message += "; if that line is a title, put an empty row below it" * (header != table.header(column))
    raise table.grid.source.refusal(message, table.headers.line, ("columns", key))


def _headers_of_unit(table: Table, key: str, column: int) -> list[str]:
    """A heading over several amounts gives their unit, but one over an age or a term may be a title."""
    if key in AMOUNTS:
        title = table.headers.own[table.columns[0]][:-1]
        return [text for text in table.headers.spread[column] if text not in title or text in table.headers.own[column]]
    short = [text for text in table.headers.own[column] if len(text.casefold().removeprefix("in ").split()) == 1]
    return [*short, table.header(column)]


def _choosing_column(table: Table, by: str) -> int:
    try:
        return table.column(by, "by")
    except InputError as error:
        rekeyed = partial(Problem, key=("model", "mortality", "by"), file=table.grid.source.file)
        raise InputError(*(rekeyed(problem.message, line=problem.line) for problem in error.problems)) from None


def _chosen_tables(table: Table, column: int, labels: Sequence[str]) -> Indices:
    texts, places = table.texts(column), {label.strip().casefold(): place for place, label in enumerate(labels)}
    known = {text: labels.index(text) if text in labels else places.get(text.casefold(), -1) for text in set(texts)}
    chosen = np.fromiter(map(known.__getitem__, texts), np.intp, len(texts))
    table.refuse_rows(
        chosen < 0,
        lambda row: (
            f"column {table.name(column)} holds {shown(texts[row]) or 'nothing'}, which has no mortality table; "
            f"write one of {listed(labels)}, or add it to model.mortality.tables"
        ),
    )
    return chosen


def _warn(table: Table, cohorts: Cohorts, columns: Mapping[str, int], unused: list[int]) -> None:
    table.warn_of_currencies()
    if "term" not in columns:
        message = "no column gives the term, so all are valued as whole life; if one does, name it at columns.term"
        table.warn("whole_life_assumed", message)
    elif len(blank := np.flatnonzero(cohorts.whole_life)):
        rows = f"{len(blank):,} of the rows, the first on line {table.lines[blank[0]]}"
        table.warn("whole_life_assumed", f"a blank term is taken as whole life in {rows}")
    # A column of figures may be a cash flow under another name; labels and numbers of policies cannot.
    if any(c in table.figure_columns and not _IDENTIFIER.fullmatch(plain_name(table.header(c))) for c in unused):
        single = "" if "lives" in columns else "; each row is one life"
        names = listed(map(table.name, unused), 30)
        table.warn("columns_not_used", f"these columns are not used: {names}{single}; to use one, name it at `columns`")


def _warn_of_figures_at_issue(table: Table, columns: Mapping[str, int]) -> None:
    for key, (words, meaning) in _AT_ISSUE.items():
        header = plain_words(table.header(columns[key])) if key in columns else ""
        if re.search(words, header) and not _TODAY.search(header):
            table.warn(
                "not_rolled_forward",
                f"column {table.name(columns[key])} seems to hold the {meaning}, but is used as today's, as if every "
                "policy began today; unless they do, give today's age and the years left",
            )


def _warn_of_lost_rows(table: Table, age: int) -> None:
    """A policy with words for its figures can pass for a note or a second header, and one named Total for a total."""
    header = table.headers.line or 0
    lost = [header] if any(table.headers.own[age][:-1]) else []
    for line, reason, text in table.skipped:
        row = table.grid.rows[bisect_left(table.grid.lines, line)]
        if reason == "total":
            suspect = is_figure(cell_at(row, age))
        else:
            # One word right below the last row may be the name of a policy whose figures are missing.
            is_among = line < table.lines[-1] or (line == table.lines[-1] + 1 and " " not in text)
            is_known = reason in ("repeated header", "column numbers", "statistic")
            suspect = not is_known and (is_among or len(filled(row)) > 2)
        if suspect and line > header:
            lost.append(line)
    if lost:
        lines = f"line{'s' * (len(lost) > 1)} {listed(map(str, lost))}"
        table.warn("rows_not_used", f"left out as a header, note or total: {lines}; mend any that is a model point")
