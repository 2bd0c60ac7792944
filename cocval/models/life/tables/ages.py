"""Ages as life tables write them: `65`, `65 Jahre`, `65-66`, `110+`, `100 and over`."""

import re

import numpy as np

from cocval.arrays import Indices
from cocval.tables import Table, shown

_YEARS = r"(?: ?(?:years?|yrs?|y|jahre?|ans?|años?|anni|anno|jaar|år)\.?)?"
_AND_OVER = r"(?: ?\+| (?:and|or|&) (?:over|older|more|above)| und (?:älter|mehr)| (?:et|ou) plus| y más)?"
_AGE = re.compile(
    rf"(?:age ?|y)?([0-9]{{1,4}})(?:[.,]0+)?(?: ?(?:[-\u2013]|to) ?([0-9]{{1,3}}))?{_YEARS}{_AND_OVER}{_YEARS}", re.I
)
_INFANT = re.compile(rf"(?:under|less than|unter|<) ?1{_YEARS}", re.I)


def age_span(text: str) -> tuple[int, int] | None:
    """The age, and the end of its interval if one is written; None if the text is no age."""
    text = " ".join(text.split())
    if _INFANT.fullmatch(text):
        return 0, 1
    match = _AGE.fullmatch(text)
    return (int(match[1]), int(match[2] or match[1])) if match else None


def read_ages(table: Table, column: int) -> Indices:
    texts = table.texts(column)
    known = {text: age_span(text) or (-1, -1) for text in set(texts)}
    ages, ends = np.array([known[text] for text in texts], dtype=np.intp).T
    table.refuse_rows(
        ages < 0, lambda row: f"column {table.name(column)} holds {shown(texts[row]) or 'nothing'}; write a whole age"
    )
    banded = (ends < ages) | (ends > ages + 1)
    table.refuse_rows(
        banded & (np.cumsum(banded) == 1),
        lambda row: (
            f"{shown(texts[row])} is a band of ages, as in an abridged table; give a rate for every year of age"
        ),
    )
    return np.asarray(ages)
