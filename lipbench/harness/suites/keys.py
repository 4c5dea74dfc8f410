"""The keys of a suite file, and the complaints about them. docs/suites.md is the reference."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ByteSize,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
)

from lipbench.core.errors import InputError, nearest, require
from lipbench.harness.suites.by_problem import Facts, depends, listed, resolved, with_each_case

# The experiment's keys that may depend on the problem, and that an entry may set for itself.
LIMITS = ("seeds", "timeout", "max_iterations", "repeats", "memory_limit", "reference_timeout")


def _as_number(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError("must be a number")
    return value


Count = Annotated[int, BeforeValidator(_as_number), Field(gt=0)]
Positive = Annotated[float, BeforeValidator(_as_number), Field(gt=0)]
Listed = Annotated[list[Any], BeforeValidator(listed)]
Names = Annotated[list[str], BeforeValidator(listed)]
Where = dict[str, Any]  # the values, or one value, that each of some parameters must have


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Experiment(_Table):
    name: str = Field(min_length=1)
    description: str = ""
    problems: Listed = Field(min_length=1)
    solvers: Listed = Field(min_length=1)
    metrics: Listed = []
    seeds: Any = 1
    target: Positive = Field(1e-6, allow_inf_nan=False)
    criterion: Literal["error", "distance"] = "error"
    stop: Literal["target", "solver"] = "target"
    timeout: Positive = 60.0
    max_iterations: Count = 10_000
    matched_penalty: bool = False
    repeats: Count = 5
    threads: Count = 1
    memory_limit: Annotated[ByteSize, Field(gt=0)] | None = None
    reference_timeout: Positive | None = None
    arrays: bool = True
    aliases: dict[str, Where] = {}  # other names under which to select some of its runs
    added: dict[str, Any] = {}  # limits for the solvers that `with` adds

    @classmethod
    def read(cls, table: Mapping[str, Any]) -> "Experiment":
        """Limits that depend on the problem are checked, and stay as they are written."""
        varying = {name: table[name] for name in LIMITS if depends(table.get(name))}
        fixed = validated(cls, {name: table[name] for name in table if name not in varying})
        fixed.check(varying)
        return fixed.model_copy(update=varying)

    @staticmethod
    def check(limits: Mapping[str, Any]) -> None:
        alone = {"name": "any", "problems": [""], "solvers": [""]}

        def check_one(name: str, case: Any) -> None:
            validated(Experiment, alone | {name: case}).seed_values  # noqa: B018 (it checks them)

        for name, limit in limits.items():
            with_each_case(partial(check_one, name), limit)

    def on(self, facts: Facts, limits: Mapping[str, Any]) -> "Experiment":
        """As it applies to one problem, with these limits in place of its own."""
        varying = {name: limit for name, limit in self if name in LIMITS and depends(limit)}
        changes = {}
        for name, limit in (varying | dict(limits)).items():
            with at(name):
                changes[name] = resolved(limit, facts)
        return validated(Experiment, dict(self) | changes) if changes else self

    @property
    def seed_values(self) -> Sequence[int]:
        if _is_whole(self.seeds) and self.seeds > 0:
            return range(min(int(self.seeds), 2**62))
        listed = isinstance(self.seeds, list | tuple | range | np.ndarray) and len(self.seeds) > 0
        if listed and isinstance(self.seeds, range) and min(self.seeds[0], self.seeds[-1]) >= 0:
            return self.seeds
        require(
            listed and all(_is_whole(seed) and 0 <= seed < 2**63 for seed in self.seeds),
            f"seeds: give how many, or a list of whole numbers from 0 up, not {self.seeds!r}",
        )
        require(len(set(self.seeds)) == len(self.seeds), "seeds: one is listed twice")
        return [int(seed) for seed in self.seeds]


class Marks(_Table):
    """What a solver's entry says besides its parameters and limits."""

    baseline: StrictBool = False
    variant_of: str = ""
    where: Where = {}


class Tuning(_Table):
    """The budget that `lipbench tune` gives each solver on each problem."""

    trials: Count = Field(16, le=10_000)
    seeds: Count = Field(2, le=1000)


class SuiteFile(_Table):
    name: str | None = None
    description: str = ""
    plugins: Annotated[list[Path], BeforeValidator(listed)] = []
    extends: str | Path | None = None
    only: Names = []
    with_: Listed = Field([], alias="with")
    defaults: dict[str, Any] = {}
    lists: dict[str, Listed] = {}
    experiment: Listed = []
    tuning: Any = {}
    claim: Any = None
    figure: Any = None
    table: Any = None


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put the place in front of any complaint about the input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def complaint(error: ValidationError, choices: Sequence[Any] = ()) -> str:
    """Pydantic's first finding, in plain words."""
    first = error.errors()[0]
    value = first["input"]
    if choices and isinstance(value, str):
        return f"unknown value {value!r}; {nearest(value, choices)}"
    if first["type"] in ("too_short", "string_too_short"):
        return "must not be empty"
    text = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"{text.partition(', unable')[0].partition(', got')[0]}, not {value!r}"


Model = TypeVar("Model", bound=_Table)


def validated(model: type[Model], table: Any) -> Model:
    require(isinstance(table, Mapping), f"must be a table, not {table!r}")
    known = [field.alias or name for name, field in model.model_fields.items()]
    for key in table:
        if key not in known:
            misplaced = model is SuiteFile and key in Experiment.model_fields
            hint = "it belongs in an [[experiment]] or in [defaults]"
            raise InputError(f"unknown key {key!r}; {hint if misplaced else nearest(key, known)}")
    try:
        return model.model_validate(dict(table))
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0])
        require(first["type"] != "missing", f"the key {key!r} is missing")
        is_choice = first["type"] == "literal_error"
        choices = get_args(model.model_fields[key].annotation) if is_choice else ()
        raise InputError(f"{key}: {complaint(error, choices)}") from error


def _is_whole(value: Any) -> bool:
    whole_float = isinstance(value, float) and value.is_integer()
    return whole_float or (isinstance(value, int | np.integer) and not isinstance(value, bool))
