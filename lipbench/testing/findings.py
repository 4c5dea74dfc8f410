"""How a check calls a plugin, and how it says what it found."""

from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np

from lipbench.core.arrays import Array, Shape
from lipbench.registry.offers import describe

# Loose enough for a method that is itself computed by iteration.
TOLERANCE = 1e-6


class Finding(Exception):
    """What is wrong with a method, and the values that show it."""

    def __init__(self, method: str, message: str, *, fatal: bool = True, **example: Any) -> None:
        self.method, self.message, self.fatal, self.example = method, message, fatal, example

    def __str__(self) -> str:
        lines = [f"{self.method}: {self.message}"]
        lines += [f"    {name} = {_shown(value)}" for name, value in self.example.items()]
        return "\n".join(lines)

    def within(self, setting: str, *, fatal: bool = True) -> "Finding":
        message = f"{self.message} ({setting})"
        return Finding(self.method, message, fatal=self.fatal and fatal, **self.example)


class Raised(Finding):
    """The method gave no answer at all."""


def expect(condition: object, method: str, message: str, **example: Any) -> None:
    if not condition:
        raise Finding(method, message, **example)


def found_by(*checks: Callable[[], object]) -> Iterator[Finding]:
    for check in checks:
        try:
            check()
        except Finding as finding:
            yield finding


def call(item: Any, method: str, **inputs: Any) -> Any:
    """Call a method on copies of the inputs, which it must leave alone."""
    copies = {name: v.copy() if isinstance(v, np.ndarray) else v for name, v in inputs.items()}
    shown: dict[str, Any] = {
        name: value for name, value in inputs.items() if isinstance(value, np.ndarray | Real)
    }
    try:
        result = getattr(item, method)(*copies.values())
    except (Exception, SystemExit) as error:
        raise Raised(method, f"raised {describe(error)}", **shown) from error
    for name, value in shown.items():
        expect(np.array_equal(value, copies[name]), method, f"overwrites its input {name}", **shown)
    return result


def number(item: Any, method: str, **inputs: Any) -> float:
    result = call(item, method, **inputs)
    if np.ndim(result) != 0 or np.asarray(result).dtype.kind not in "biuf":
        raise Raised(method, "must return one real number", **inputs, result=result)
    expect(not np.isnan(result), method, "returns NaN", **inputs)
    return float(result)


def array(item: Any, method: str, shape: Shape, **inputs: Any) -> Array:
    result = call(item, method, **inputs)
    if not isinstance(result, np.ndarray):
        raise Raised(method, f"must return an array, not {type(result).__name__}", **inputs)
    expect(result.shape == shape, method, f"returns shape {result.shape}, not {shape}", **inputs)
    expect(np.isfinite(result).all(), method, "returns NaN or infinity", **inputs)
    return result.copy()


def inner(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)


def length(a: Any) -> float:
    return float(np.linalg.norm(np.ravel(a)))


def close(a: Any, b: Any, tolerance: float = TOLERANCE) -> bool:
    if np.shape(a) != np.shape(b):
        return False
    return np.array_equal(a, b) or length(np.subtract(a, b)) < tolerance * length(b)


def draw(rng: np.random.Generator, shape: Shape, is_complex: bool) -> Array:
    """Random entries with two decimals, so that a printed counter-example can be typed back in."""
    real, imaginary = rng.standard_normal((2, *shape)).round(2)
    return real + 1j * imaginary if is_complex else real


def _shown(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return f"{value:.8g}" if isinstance(value, float) else repr(value)
    text = np.array2string(
        value, separator=", ", threshold=64, formatter={"float_kind": "{:.8g}".format}
    )
    return " ".join(text.split())
