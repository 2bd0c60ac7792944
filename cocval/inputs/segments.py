"""Builds one segment of a portfolio, from the portfolio's file or from a model file of its own."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from cocval.inputs import yaml_text
from cocval.inputs.checking import check_sections
from cocval.inputs.files import DataFiles
from cocval.inputs.sections.filtration import FiltrationSection, observed
from cocval.inputs.sections.model import Context
from cocval.inputs.sections.model_file import ModelFile
from cocval.inputs.sections.portfolio import PortfolioSection, SegmentSection
from cocval.models.portfolio import Segment
from cocval.problems import InputError, Key, Notice, Problem, Problems, refusal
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

    discount, discount_files, in_discount = portfolio.discount, context.files, _under(())
    if section.discount:
        discount, in_discount = section.discount, _under(key)
    elif "discount" in own:
        discount, discount_files, in_discount = own["discount"], own_files, in_own
    if discount is not portfolio.discount:
        # A sensitivity to interest rates moves every curve.
        discount = discount.model_copy(update={"shift": discount.shift + portfolio.discount.shift})
    with _placed(in_discount):
        curve = discount.curve(discount_files, context.valuation_date)
    mid_period = discount.timing == "middle"

    with _placed(lambda problem: in_discount(problem) if problem.key[:1] == ("discount",) else in_own(problem)):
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
    return Segment(section.name, model, timeline, view, own["model"].share)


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
    node = yaml_text.parse(yaml_text.decode(files.read(name, key)), name, problems)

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
