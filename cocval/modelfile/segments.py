"""Builds one segment of a portfolio, from the portfolio's file or from a model file of its own."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from typing import Any

from cocval.economy.discount import DiscountSection
from cocval.modelfile import yaml_text
from cocval.modelfile.checking import check_sections
from cocval.modelfile.filtration import FiltrationSection, observed
from cocval.modelfile.model_file import ModelFile
from cocval.modelfile.sections.portfolio import PortfolioSection, SegmentSection
from cocval.models.keys import Context
from cocval.models.wrappers.portfolio import Segment
from cocval.problems import InputError, Key, Notice, Problem, Problems, refusal
from cocval.rules.measures import percent
from cocval.tables.files import DataFiles, decode
from cocval.views import Unavailable

_THE_PORTFOLIOS = ("valuation_date", "currency", "risk_measure", "cost_of_capital")


def build_segment(section: SegmentSection, context: Context, key: Key) -> Segment:
    """Each of `discount` and `observe` is the segment's, or else its file's, or else the portfolio's."""
    portfolio, first_notice = ModelFile.model_construct(**context.sections), len(context.files.notices)
    own: dict[str, Any] = {"model": section.model}
    own_files, in_own = context.files, _under(key)
    if section.file is not None:
        own_files = context.files.beside(section.file)
        own, in_own = _read(section.file, portfolio, context.files, (*key, "file"))

    layers: list[tuple[Any, DataFiles, _Place]]
    layers = [(section.discount, context.files, _under(key)), (own.get("discount"), own_files, in_own)]
    stated_discounts = [layer for layer in layers if layer[0]]
    shared = (portfolio.discount, context.files, _under(()))
    _, curve_files, in_curve = next((layer for layer in stated_discounts if layer[0].has_curve), shared)
    in_timing = next((place for stated, _, place in stated_discounts if stated.timing), in_curve)
    discount = _discount([layer[0] for layer in stated_discounts], portfolio.discount, context.files)
    with _placed(in_curve):
        curve = discount.curve(curve_files, context.valuation_date)
    mid_period = discount.timing == "middle"

    def place(problem: Problem) -> Problem:
        if problem.key[:1] != ("discount",):
            return in_own(problem)
        return in_timing(problem) if problem.key[1:] == ("timing",) else in_curve(problem)

    with _placed(place):
        model = own["model"].build(Context(own_files, context.valuation_date, bool(curve.spot.any()), mid_period))
        timeline = FiltrationSection().timeline(model, own["model"].periods_a_year(model), curve, mid_period)
        discount.require_length(curve, timeline.reviews)
    stated = own.get("filtration")
    if stated and stated.ahead and len(timeline.period_ends) > timeline.reviews:
        message = "this counts the segment's periods, and a portfolio's counts years; remove it here"
        raise InputError(in_own(Problem(message, ("filtration", "ahead"))))
    seen = stated.observe if stated and "observe" in stated.model_fields_set else portfolio.filtration.observe
    observe = observed(seen if section.observe is None else section.observe, model, (*key, "observe"))
    try:
        with _placed(in_own):
            view = model.gaussian_view(timeline, observe)
    except Unavailable as reason:
        raise refusal(f"a segment needs a Gaussian view, and {reason.reason}; value it on its own", *key) from None

    if section.file is not None:
        context.files.adopt(own_files, section.file)
        context.files.notices += own_files.notices
    notices = context.files.notices
    notices[first_notice:] = [Notice(n.code, f"{section.name}: {n.message}") for n in notices[first_notice:]]
    own_discount = discount.describe(curve_files) if stated_discounts else None
    has_own_curve = any(layer[0].has_curve for layer in stated_discounts)
    return Segment(section.name, model, timeline, view, own["model"].share, own_discount, has_own_curve)


def _discount(stated: Sequence[DiscountSection], portfolio: DiscountSection, files: DataFiles) -> DiscountSection:
    """`stated` has the segment's section and then its file's, as far as they are given."""
    if not stated:
        return portfolio
    own = reduce(DiscountSection.over, stated)
    if own.shift and portfolio.shift:
        message = f"Its own shift of {percent(own.shift)} and the portfolio's of {percent(portfolio.shift)} are added."
        files.notices.append(Notice("shifts_added", message))
    # A sensitivity to interest rates moves every curve.
    return own.over(portfolio).model_copy(update={"shift": own.shift + portfolio.shift})


_Place = Callable[[Problem], Problem]


def _under(key: Key) -> _Place:
    return lambda problem: replace(problem, key=(*key, *problem.key))


@contextmanager
def _placed(place: _Place) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*map(place, error.problems)) from None


def _read(name: str, portfolio: ModelFile, files: DataFiles, key: Key) -> tuple[dict[str, Any], _Place]:
    """The sections that a segment's file states, and how to place a problem in it."""
    problems = Problems()
    node = yaml_text.parse(decode(files.read(name, key))[0], name, problems)

    def place(problem: Problem) -> Problem:
        return problem if problem.file else replace(problem, file=name, line=node.line_of(problem.key))

    with _placed(place):
        content = node.plain()
        stated = {
            key: value for key, value in check_sections(content, problems).items() if content.get(key) is not None
        }
        _require_same_basis(stated, portfolio, problems)
        problems.raise_any()
    if unused := [
        key for key in ("regimes", "replication") if key in stated and stated[key] != getattr(portfolio, key)
    ]:
        files.notices.append(
            Notice("unused_setting", f"In a portfolio, {name}'s own {' and '.join(unused)} do not count.")
        )
    return stated, place


def _require_same_basis(stated: Mapping[str, Any], portfolio: ModelFile, problems: Problems) -> None:
    def settled(section: Any) -> Any:
        return section.model_dump() | section.filled_in() if hasattr(section, "model_dump") else section

    def differs(*key: str) -> None:
        problems.add("a segment takes this from its portfolio, which states another or none; make them agree", *key)

    for key in _THE_PORTFOLIOS:
        if key in stated and settled(stated[key]) != settled(getattr(portfolio, key)):
            differs(key)
    if filtration := stated.get("filtration"):
        for key in sorted(filtration.model_fields_set - {"observe"}):
            if settled(filtration)[key] != settled(portfolio.filtration)[key]:
                differs("filtration", key)
    if "solver" in stated and (stated["solver"].type not in ("auto", "gaussian") or stated["solver"].simulation_keys()):
        problems.add("a portfolio is valued by the Gaussian solver; remove this section", "solver")
    if isinstance(stated.get("model"), PortfolioSection):
        problems.add("a segment cannot be a portfolio; list its segments in the outer one", "model", "type")
