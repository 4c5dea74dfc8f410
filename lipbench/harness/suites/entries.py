"""A suite's entries, such as `{ name = "cp", step = [0.1, 1.0] }`, checked and swept."""

import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache, partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

import lipbench
from lipbench.core.cost import Cost
from lipbench.core.errors import InputError, nearest, require
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.core.model.composite import Sum
from lipbench.core.operator import Operator
from lipbench.core.problem import Problem, ProblemSet
from lipbench.files.arrays import split_variable
from lipbench.harness.jobs import InputFile, Item
from lipbench.harness.suites.annotations import (
    SEQUENCES,
    class_of,
    is_number,
    list_depth,
    members,
    open_type,
    parameter_types,
)
from lipbench.harness.suites.by_problem import Facts, depends, resolved, with_each_case
from lipbench.harness.suites.composition import Entry
from lipbench.harness.suites.items import ItemMaker, Origin, held_fields
from lipbench.harness.suites.keys import LIMITS, Experiment, Marks, at, complaint, validated
from lipbench.harness.suites.suite import portable
from lipbench.harness.suites.tuned_values import Range
from lipbench.registry.offers import BASES
from lipbench.registry.sums import read_sum

MOST_RUNS = 1_000_000

# What an entry may say besides its name, label and parameters.
_KEYS = {"problem": LIMITS, "solver": (*LIMITS, "stop", *Marks.model_fields)}
# What any problem entry may replace in the problems that it generates.
SWAPS: dict[str, Any] = {"cost": Cost, "bounds": tuple[float, float]}
_NESTED = {Cost: "cost", Operator: "operator", ProblemFamily: "problem"}


@dataclass
class Sweep:
    """One entry, with the values that each of its parameters takes."""

    origin: Origin
    label: str | None
    choices: dict[str, list[Any]] = field(default_factory=dict)
    ranges: dict[str, Range] = field(default_factory=dict)
    varying: dict[str, Any] = field(default_factory=dict)  # `by` tables of choices or ranges
    limits: dict[str, Any] = field(default_factory=dict)
    marks: Marks = field(default_factory=Marks)
    is_added: bool = False

    def on(self, facts: Facts) -> "Sweep":
        """With the parameters that this problem calls for."""
        values: dict[str, Any] = self.choices | self.ranges
        for name, table in self.varying.items():
            with at(f"solver {self.origin.name!r}: {name}"):
                values[name] = resolved(table, facts)
        return self.taking(values) if self.varying else self

    def taking(self, values: Mapping[str, Any]) -> "Sweep":
        """In the class's order, not the suite's, so that a label does not depend on that."""
        order = [*parameter_types(self.origin.cls), *SWAPS, *sorted(values)]
        pairs = sorted(values.items(), key=lambda pair: order.index(pair[0]))
        return replace(
            self,
            choices={name: value for name, value in pairs if isinstance(value, list)},
            ranges={name: value for name, value in pairs if isinstance(value, Range)},
            varying={name: value for name, value in pairs if depends(value)},
        )

    @property
    def size(self) -> int:
        return prod(map(len, self.choices.values()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for values in product(*self.choices.values()):
            yield dict(zip(self.choices, values, strict=True))


@dataclass(frozen=True, eq=False)
class Given(ProblemFamily):
    """A problem that was given ready made."""

    instance: Instance = field(repr=False)

    def generate(self, rng: np.random.Generator) -> Instance:
        return self.instance


def read_entry(maker: ItemMaker, kind: str, entry: Any) -> Sweep:
    table = Entry(entry, maker.folder)
    if table.folder != maker.folder:
        maker = maker.within(table.folder)
    require("name" in table, "the key 'name' is missing")
    origin = _origin(maker, kind, table.pop("name"))
    label = table.pop("label", None)
    require(label is None or (isinstance(label, str) and label.strip()), "label must be text")
    sweep, types = Sweep(origin, label), parameter_types(origin.cls)
    if kind == "problem":
        types = {**types, **SWAPS, **types}
    sweep.is_added = isinstance(entry, Entry) and entry.is_added
    with at(f"{kind} {origin.name!r}"):
        # A class's own parameter comes before a key of the same name.
        keys = [key for key in _KEYS.get(kind, ()) if key not in types]
        sweep.limits = {key: table.pop(key) for key in keys if key in table}
        marks = {key: sweep.limits.pop(key) for key in Marks.model_fields if key in sweep.limits}
        sweep.marks = validated(Marks, marks)
        Experiment.check(sweep.limits)
        if further := open_type(origin.cls):
            types = types | {name: further for name in table if name not in types}
        if sweep.is_added and isinstance(origin.source, type):
            table.update(_declared_ranges(origin.cls) | table)
        if isinstance(origin.source, type):
            for name, parameter in inspect.signature(origin.cls).parameters.items():
                needed = name in types and parameter.default is parameter.empty
                require(name in table or not needed, f"the parameter {name!r} is missing")
        else:
            table.update(_file_fields(origin.source, types) | table)
        for name in table:
            if name not in types:
                hint = nearest(name, [*types, "label", *keys]) if types else "it takes none"
                raise InputError(f"unknown parameter {name!r}; {hint}")
        values = {}
        for name, given in table.items():
            with at(name):
                read = partial(_read_value, maker, kind, types[name])
                is_table = any(class_of(each) in (dict, Mapping) for each in members(types[name]))
                may_vary = kind == "solver" and not is_table
                values[name] = with_each_case(read, given) if may_vary else read(given)
    sweep = sweep.taking(values)
    require_few(sweep.size)
    return sweep


def read_items(maker: ItemMaker, kind: str, entry: Any) -> list[tuple[Item, Any]]:
    """Each item that the entry stands for, with the object that it describes."""
    sweep = read_entry(maker, kind, entry)
    with at(f"{kind} {sweep.origin.name!r}"):
        return [maker.item(sweep.origin, arguments) for arguments in sweep]


def require_few(runs: int) -> None:
    require(
        runs <= MOST_RUNS,
        f"that makes {runs:,} runs or more, and the limit is {MOST_RUNS:,}; sweep less, or split "
        "the suite",
    )


def _origin(maker: ItemMaker, kind: str, given: Any) -> Origin:
    registry = maker.builder.registry
    if isinstance(given, str):
        plugin = registry.entry(kind, given).origin
        return Origin(kind, given, registry.get(kind, given), plugin)
    if kind == "problem" and isinstance(given, Instance | Problem | ProblemSet):
        instance = given if isinstance(given, Instance) else Instance(given)
        return Origin(kind, "given", Given(instance), None)
    cls = given if isinstance(given, type) else type(given)
    require(
        issubclass(cls, getattr(lipbench, BASES[kind])),
        f"a {kind} is a name, a table with a name, or a lipbench.{BASES[kind]}; not {given!r}",
    )
    names = [name for name, entry in registry.entries(kind).items() if entry.cls is cls]
    return Origin(kind, names[-1] if names else cls.__name__, given, None)


def _file_fields(instance: Any, types: Mapping[str, Any]) -> dict[str, Any]:
    """The input files of a ready-made instance, which must be hashed and shipped like any."""
    return {
        name: value
        for name, value in held_fields(instance, shown_only=False).items()
        if Path in members(types.get(name)) and isinstance(value, str | Path)
        if os.path.isfile(split_variable(value)[0])
    }


def _declared_ranges(cls: type) -> dict[str, Any]:
    """From fields such as `step: float = field(default=1.0, metadata={"tune": (0.01, 100)})`."""
    declared = fields(cls) if is_dataclass(cls) else ()
    return {
        each.name: {"tune": each.metadata["tune"]} for each in declared if "tune" in each.metadata
    }


def _read_value(maker: ItemMaker, kind: str, annotation: Any, given: Any) -> list[Any] | Range:
    is_range = isinstance(given, Mapping) and ("tune" in given or is_number(annotation))
    if kind == "solver" and is_range:
        types = members(annotation)
        return Range.read(given, whole=int in types and float not in types)
    return _choices(maker, annotation, given)


def _choices(maker: ItemMaker, annotation: Any, given: Any) -> list[Any]:
    is_array = isinstance(given, np.ndarray)
    if isinstance(given, range) or (is_array and given.ndim == 1 and is_number(annotation)):
        require_few(len(given))
        given = np.asarray(given).tolist()
    listed = isinstance(given, list) or (isinstance(given, tuple) and is_number(annotation))
    swept = listed and _depth(given) > list_depth(annotation)
    require(not swept or given, "the list is empty")
    values = given if swept else [given]
    return [each for value in values for each in _convert(maker, annotation, value)]


def _convert(maker: ItemMaker, annotation: Any, value: Any) -> list[Any]:
    """What one value stands for: several things only if it is a table with a sweep inside."""
    types = members(annotation)
    literals = [each for m in types if get_origin(m) is Literal for each in get_args(m)]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str) and value in literals:
        return [value]
    is_cost = Cost in types and isinstance(value, str)
    if is_cost and (terms := read_sum(maker.builder.registry, value)):
        value = {"name": Sum, "costs": terms[0], "weights": terms[1]}
    is_file = Path in types and isinstance(value, str) and Path(split_variable(value)[0]).suffix
    for base, kind in () if is_file else _NESTED.items():
        if base in types and isinstance(value, str | Mapping | type | base):
            return [item for item, _ in read_items(maker, kind, value)]
    if Path in types and isinstance(value, str | os.PathLike):
        path, variable = split_variable(maker.folder / portable(value).expanduser())
        if os.path.isfile(path):
            return [InputFile(Path(os.path.abspath(path)), variable)]
        if str not in types:
            beside = [file.name for file in path.parent.glob(f"*{path.suffix}")]
            known = literals if literals and not path.suffix else beside
            hint = f"; {nearest(path.name, known)}" if known else ""
            raise InputError(f"there is no file {os.fspath(value)!r}{hint}")
    if isinstance(value, list | tuple):
        for member in types:
            inner = next(iter(get_args(member)), None)
            if class_of(member) in SEQUENCES and members(inner) in [(Path,), *zip(_NESTED)]:
                parts = [_convert(maker, inner, part) for part in value]
                require_few(prod(map(len, parts)))
                return list(product(*parts))
        if list_depth(annotation) == np.inf:
            try:
                return [np.array(value)]
            except ValueError:
                raise InputError("the lists must all have one length") from None
    return [_checked(annotation, value, literals)]


def _checked(annotation: Any, value: Any, literals: Sequence[Any]) -> Any:
    require(not isinstance(value, float) or value == value, "must be a number, not nan")
    if isinstance(value, np.ndarray) and not is_number(annotation):
        return value
    try:
        adapter = _adapter(annotation)
    except (PydanticUserError, TypeError):  # a type that only the class itself can check
        return value
    try:
        converted = adapter.validate_python(value)
    except ValidationError as error:
        raise InputError(complaint(error, literals)) from error
    misread = isinstance(value, bool | str) and type(converted) in (int, float)
    require(not misread, f"must be a number, not {value!r}")
    return converted


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation, config=ConfigDict(arbitrary_types_allowed=True))


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list | tuple) else 0
