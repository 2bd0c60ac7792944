"""Dataclasses that cost little to define.

`dataclass(frozen=True)` compiles six methods for each class, and a short run defines over a hundred classes.
"""

from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """Compiles nothing. It is mypy that keeps the fields from changing."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or else `dataclass` would write one from the signature
    made: Any = dataclass(_with_shared_methods(cls), init=False, eq=False, repr=False)
    defaults = {each.name: each.default for each in fields(made)}
    undecided = [each for each in fields(made) if each.default is MISSING]
    check = getattr(cls, "__post_init__", None)

    def start(self: T, /, *ordered: Any, **named: Any) -> None:
        given = dict(zip(made.__match_args__, ordered, strict=False), **named)
        self.__dict__ = own = defaults | given
        if len(own) > len(defaults) or len(given) < len(ordered) + len(named):
            raise TypeError(f"{cls.__name__} takes {', '.join(defaults)}, once each")
        for each in undecided:
            if each.name not in given:
                if each.default_factory is MISSING:
                    raise TypeError(f"{cls.__name__} needs {each.name}")
                own[each.name] = each.default_factory()
        if check:
            check(self)

    made.__init__ = start
    return cls


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def sealed(cls: type[T]) -> type[T]:
    """For what users get back, such as a result: changing a field raises an error."""
    return dataclass(_with_shared_methods(cls), frozen=True, eq=False, repr=False)


def _with_shared_methods(cls: type[T]) -> type[T]:
    for name, member in ("__eq__", _equals), ("__hash__", _hash), ("__repr__", _repr):
        setattr(cls, name, vars(cls).get(name) or member)
    return cls


def _compared(self: Any) -> list[object]:
    return [getattr(self, each.name) for each in fields(self) if each.compare]


def _equals(self: Any, other: object) -> Any:
    return _compared(self) == _compared(other) if type(other) is type(self) else NotImplemented


def _hash(self: Any) -> int:
    return hash(tuple(_compared(self)))


def _repr(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"
