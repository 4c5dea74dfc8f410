"""From the words of `lipbench solve` to the values that they stand for."""

import inspect
import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, get_type_hints

from lipbench.api.losses import kind_of
from lipbench.core.arrays import Shape
from lipbench.core.cost import Cost
from lipbench.core.errors import InputError, nearest, require
from lipbench.core.model.composite import Sum
from lipbench.files.arrays import split_variable
from lipbench.registry import Registry
from lipbench.registry.sums import read_sum


def shape(text: str | None) -> Shape | None:
    if text is None:
        return None
    valid = re.fullmatch(r"[(\[]?[0-9]+([x\u00d7*, ]+[0-9]+)*[)\]]?", text.strip().lower())
    require(valid, f"--shape must be whole numbers, as in 30x40, not {text!r}")
    return tuple(map(int, re.findall(r"\d+", text)))


def files(sources: Iterable[str | None]) -> list[Path]:
    return [split_variable(source)[0] for source in sources if source is not None]


def numbers(what: str, text: str | None, read: Callable[[str], Any]) -> Any:
    """One number, or those of a file."""
    if text is None:
        return None
    with suppress(ValueError):
        return float(text)
    is_file = split_variable(text)[0].is_file()
    require(is_file, f"{what} must be a number such as 0.5, or a file of numbers, not {text!r}")
    return read(text)


def ends(text: str | None) -> list[str | None]:
    """The two sides of --bounds; None for one that is left open."""
    sides = [side.strip() for side in (text or ",").strip().strip("()[]").split(",")]
    require(len(sides) == 2, f"--bounds takes LOWER,UPPER, as in 0,1 or 0,inf; not {text!r}")
    return [None if side.lower() in ("", "none") else side for side in sides]


def cost(registry: Registry, text: str, options: list[str] | None, arrays: dict[str, Any]) -> Cost:
    """In a sum, each setting goes to every cost that has a parameter of its name."""
    if (terms := read_sum(registry, text)) is None:
        return build(registry, "cost", text, options, arrays)
    names, weights = terms
    taken = [inspect.signature(registry.get("cost", name)).parameters for name in names]
    keys = {option: option.partition("=")[0].strip().replace("-", "_") for option in options or ()}
    for key in (*keys.values(), *arrays):
        require(any(key in each for each in taken), f"no cost in {text!r} has a parameter {key!r}")
    parts = [
        build(
            registry,
            "cost",
            name,
            [option for option in keys if keys[option] in own],
            {key: arrays[key] for key in arrays if key in own},
        )
        for name, own in zip(names, taken, strict=True)
    ]
    return Sum(parts, weights)


def loss(
    registry: Registry, name: str, options: list[str] | None, read: Callable[[str], Any]
) -> Any:
    """A setting that names a file, as a background may, has a number for each measurement."""
    plain, arrays = [], {}
    for option in options or ():
        key, _, text = option.partition("=")
        if text and split_variable(text)[0].is_file():
            arrays[key.strip().replace("-", "_")] = read(text)
        else:
            plain.append(option)
    if kind_of(registry, name) == "cost":
        return cost(registry, name, plain, arrays)
    return build(registry, "loss", name, plain, arrays)


def build(
    registry: Registry, kind: str, name: str, options: list[str] | None, arrays: dict[str, Any]
) -> Any:
    """The item of that name, with `NAME=VALUE` options and arrays as its parameters."""
    cls, item = registry.get(kind, name), f"the {kind} {name!r}"
    pairs = [option.partition("=") for option in options or ()]
    require(all(sign for _, sign, _ in pairs), f"--{kind}-option takes NAME=VALUE")
    texts = {key.strip().replace("-", "_"): text for key, _, text in pairs}
    parameters = inspect.signature(cls).parameters
    for key in (*texts, *arrays):
        require(key in parameters, f"{item} has no parameter {key!r}; {nearest(key, parameters)}")
    given = {key: _value(cls, key, text, item) for key, text in texts.items()} | arrays
    for key, parameter in parameters.items():
        is_set = key in given or parameter.default is not parameter.empty
        require(is_set, f"{item} needs --{kind}-option {key}=VALUE")
    try:
        return cls(**given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{item}: {error}") from error


def _value(cls: type, key: str, text: str, item: str) -> Any:
    from pydantic import ConfigDict, TypeAdapter, ValidationError

    try:
        value = json.loads(text)
    except ValueError:
        value = text
    try:
        hint = get_type_hints(cls).get(key, Any)
    except NameError:  # an annotation that only a type checker can resolve
        return value
    adapter = TypeAdapter(hint, config=ConfigDict(arbitrary_types_allowed=True))
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        raise InputError(f"{item}: {key}={text}: {error.errors()[0]['msg']}") from error
