"""Dataclasses that cost little to define, since a short run defines over a hundred."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """As `dataclass(frozen=True)`, which compiles six methods for each class. This compiles one, and shares the rest.

    It is mypy that keeps the fields from changing. What users get back, such as a result, is a frozen dataclass.
    """
    for name, method in ("__eq__", _equals), ("__hash__", _hash), ("__repr__", _repr):
        if name not in vars(cls):
            setattr(cls, name, method)
    return dataclass(cls, eq=False, repr=False)


def _compared(self: Any) -> list[object]:
    return [getattr(self, each.name) for each in fields(self) if each.compare]


def _equals(self: Any, other: object) -> Any:
    return _compared(self) == _compared(other) if type(other) is type(self) else NotImplemented


def _hash(self: Any) -> int:
    return hash(tuple(_compared(self)))


def _repr(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"
