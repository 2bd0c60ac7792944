"""`frozen` must behave as the dataclass that it stands for, since caches go by its equality and its repr."""

from dataclasses import dataclass, field, replace
from itertools import product

from cocval.frozen import frozen


def made_with(decorate):
    @decorate
    class Cover:
        retention: float
        names: tuple = ()
        unseen: list = field(default_factory=list, compare=False, repr=False)

    @decorate
    class Layer(Cover):
        limit: float = 1.0

    class Alike(Cover): ...

    first = Cover(1.0)
    return [
        first,
        Cover(1.0, unseen=[2]),
        replace(first, names=("a",)),
        Layer(1.0),
        Layer(1.0, limit=2),
        Alike(1.0),
        1.0,
    ]


def test_it_compares_hashes_and_prints_as_a_frozen_dataclass_does():
    ours, standard = made_with(frozen), made_with(dataclass(frozen=True))
    assert list(map(repr, ours)) == list(map(repr, standard))
    assert list(map(hash, ours)) == list(map(hash, standard))
    assert [a == b for a, b in product(ours, ours)] == [a == b for a, b in product(standard, standard)]
