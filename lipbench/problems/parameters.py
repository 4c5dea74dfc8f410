"""The parameters of the built-in problems. Each field's type says which values it takes."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from math import inf
from typing import Annotated, Literal, get_args, get_origin

from lipbench.core.errors import require, require_known
from lipbench.core.instance import ProblemFamily


@dataclass(frozen=True)
class MustBe:
    words: str
    holds: Callable[[float], bool]


@dataclass(frozen=True)
class AtMost:
    field: str


POSITIVE = MustBe("positive", lambda value: value is None or 0 < value < inf)

Count = Annotated[int, POSITIVE]
UpToColumns = Annotated[Count, AtMost("columns")]
Positive = Annotated[float, POSITIVE]
Share = Annotated[float, MustBe("above 0 and at most 1", lambda share: 0 < share <= 1)]
Misfit = Annotated[float, MustBe("at least 0 and below 1", lambda share: 0 <= share < 1)]
Decibels = Annotated[float, MustBe("a ratio in decibels, or inf", lambda snr: -300 < snr <= inf)]


def at_least(least: int) -> MustBe:
    return MustBe(f"at least {least}", lambda value: least <= value < inf)


def require_at_most(name: str, value: float, bound: str, most: float) -> None:
    require(value <= most, f"{name} is {value}, but cannot exceed {bound}, {most}")


@dataclass(frozen=True)
class CheckedFamily(ProblemFamily):
    """Refuses a value that its field's `Literal` or `Annotated` type rules out."""

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if get_origin(field.type) is Literal:
                require_known(name, value, get_args(field.type))
            for rule in get_args(field.type):
                if isinstance(rule, MustBe):
                    require(rule.holds(value), f"{name} must be {rule.words}, not {value}")
                elif isinstance(rule, AtMost):
                    require_at_most(name, value, rule.field, getattr(self, rule.field))
