"""`frozen` must behave as the dataclass that it stands for, since caches go by its equality and its repr."""

from dataclasses import KW_ONLY, FrozenInstanceError, dataclass, field, replace
from itertools import product

import pytest

from cocval.frozen import frozen, sealed


def made_with(decorate):
    @decorate
    class Cover:
        retention: float
        names: tuple = ()
        unseen: list = field(default_factory=list, compare=False, repr=False)
        kept: list = field(default_factory=list, init=False, compare=False)
        _: KW_ONLY
        share: float = 1.0

        def __post_init__(self):
            self.kept.append(self.retention)

    @decorate
    class Layer(Cover):
        limit: float = 1.0

    class Alike(Cover): ...

    first = Cover(1.0)
    return [
        first,
        Cover(1.0, unseen=[2]),
        replace(first, names=("a",)),
        Cover(share=0.5, retention=2.0),
        Layer(1.0),
        Layer(1.0, limit=2),
        Layer(1.0, (), [], 2),
        Alike(1.0),
        1.0,
    ]


@pytest.mark.parametrize("decorate", [frozen, sealed])
def test_it_is_made_compared_hashed_and_printed_as_a_frozen_dataclass_is(decorate):
    ours, standard = made_with(decorate), made_with(dataclass(frozen=True))
    assert list(map(repr, ours)) == list(map(repr, standard))
    assert list(map(hash, ours)) == list(map(hash, standard))
    assert [a == b for a, b in product(ours, ours)] == [a == b for a, b in product(standard, standard)]
    assert [list(vars(made).items()) for made in ours[:-1]] == [list(vars(made).items()) for made in standard[:-1]]


@pytest.mark.parametrize("decorate", [frozen, dataclass(frozen=True)])
@pytest.mark.parametrize(
    ("ordered", "named"), [((), {}), ((1, (), [], 0.5), {}), ((1,), {"retention": 1}), ((1,), {"limit": 1})]
)
def test_a_missing_surplus_repeated_or_unknown_argument_is_refused(decorate, ordered, named):
    with pytest.raises(TypeError):
        type(made_with(decorate)[0])(*ordered, **named)


def test_what_is_sealed_cannot_be_changed():
    with pytest.raises(FrozenInstanceError):
        made_with(sealed)[0].retention = 2.0
