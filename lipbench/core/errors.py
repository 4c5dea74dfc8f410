"""What lipbench raises. Imports nothing heavy: the command line needs these to start."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from math import inf
from threading import RLock
from typing import Any

_filtering = RLock()


class InputError(ValueError):
    """The input is wrong. The command line prints the message and exits with status 2."""


class UnsupportedError(InputError):
    """A solver cannot take this problem."""


class InfeasibleError(InputError):
    """No point meets the constraint; `smallest_residual` is the least eps that one would.

    With a `caveat`, that holds only for a matrix within rounding of A.
    """

    def __init__(self, smallest_residual: float, eps: float, caveat: str | None = None) -> None:
        verdict = "the problem is infeasible"
        super().__init__(
            f"{f'{caveat}, and to that precision {verdict}' if caveat else verdict}: eps is "
            f"{eps:.7g}, but the smallest reachable residual is {smallest_residual:.7g}; use an "
            "eps above that"
        )
        self.smallest_residual = smallest_residual
        self.eps, self.caveat = eps, caveat

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.smallest_residual, self.eps, self.caveat), self.__dict__


class ConvergenceWarning(UserWarning):
    """A solve ended without a certificate."""


@contextmanager
def ignoring(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Python's filters are the whole process's, so threads that overlapped would leave ours in."""
    with _filtering, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield


# The estimator puts a subclass here while it fits. Each thread has its own value.
convergence_category = ContextVar("convergence_category", default=ConvergenceWarning)


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_positive(item: object, *fields: str) -> None:
    """Check parameters that must be finite and above zero, unless left at None."""
    for field in fields:
        value = getattr(item, field)
        require(value is None or 0 < value < inf, f"{field} must be positive, not {value}")


def require_known(what: str, name: object, known: Collection[Any]) -> None:
    if name not in list(known):  # a name in a suite may be anything, and so unhashable
        raise InputError(f"unknown {what} {name!r}; {nearest(name, known)}")


def nearest(name: object, known: Iterable[Any]) -> str:
    """The tail of a message about an unknown name."""
    names = sorted(map(str, known))
    if close := get_close_matches(str(name), names, n=1, cutoff=0.5):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"
