"""From files that extend each other, with defaults, lists and `each`, to plain experiments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from lipbench.core.errors import nearest, require
from lipbench.harness.suites.annotations import DEEPEST
from lipbench.harness.suites.by_problem import listed
from lipbench.harness.suites.keys import Experiment, SuiteFile, at

Table = dict[str, Any]

ENTRY_KEYS = ("problems", "solvers", "metrics")
MOST_COPIES = 100_000  # that a list or an `each` may stand for


@dataclass(frozen=True)
class Layer:
    """One file of a chain of `extends`."""

    file: SuiteFile
    path: Path | None  # None if it was built in code

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path.cwd()


class Entry(Table):
    """An entry's table, which remembers where its paths start and whether `with` added it."""

    def __init__(self, entry: Any, folder: Path, *, is_added: bool = False) -> None:
        super().__init__(entry if isinstance(entry, Mapping) else {"name": entry})
        self.folder: Path = entry.folder if isinstance(entry, Entry) else folder
        self.is_added = is_added


def compose(layers: Sequence[Layer]) -> list[Table]:
    """The experiments of the last layer, which extends the one before it."""
    lists, defaults = _Lists(layers), _defaults(layers)
    experiments: list[Table] = []
    for depth, layer in enumerate(layers):
        inherited = list(experiments)
        for number, table in enumerate(layer.file.experiment, 1):
            name = table.get("name") if isinstance(table, Mapping) else None
            with at(f"experiment {name or number!r}"):
                require(isinstance(table, Mapping), f"must be a table, not {table!r}")
                if depth and (changed := _named(inherited, name)):
                    _change(changed, _located(table, layer), lists)
                    continue
                is_whole = {"problems", "each"} & {*table, *defaults}
                if depth and ("add" in table or "remove" in table or not is_whole):
                    _require_named(inherited, name)
                for copy in each_of(table):
                    new = lists.expand(defaults | _located(copy, layer))
                    if copy.get("name") != name and name:
                        new["aliases"] = {name: {}} | _table(new.get("aliases", {}), "aliases")
                    experiments.append(new)
        with at("only"):
            kept = [each for name in layer.file.only for each in _require_named(inherited, name)]
        dropped = [each for each in inherited if kept and not _is_among(each, kept)]
        experiments = [each for each in experiments if each and not _is_among(each, dropped)]
        with at("with"):
            _add_to_comparisons(experiments, lists.entries(_entries(layer.file.with_, layer)))
    return experiments


def declarations(layers: Sequence[Layer], kind: str, experiments: Sequence[str]) -> list[Any]:
    """The claims, figures or tables. Those of experiments that were removed go with them."""
    found: list[Any] = []
    for layer in layers:
        given = getattr(layer.file, kind)
        own = own_declarations(given, kind)
        titles = [each.get("title") for each in own if isinstance(each, Mapping)]
        inherited = [
            each
            for each in (found if given != [] else ())
            if _applies(each, experiments) and each.get("title", "") not in titles
        ]
        found = inherited + own
    return found


def own_declarations(given: Any, kind: str) -> list[Any]:
    require(given is None or isinstance(given, list | tuple), f"write each as [[{kind}]]")
    found: list[Any] = []
    for number, table in enumerate(given or (), 1):
        with at(f"{kind} {number}"):
            found += each_of(_table(table, "it"))
    return found


def each_of(table: Mapping[str, Any]) -> Iterator[Table]:
    """The table once for each table of changes in `each`. Lists of these give every combination."""
    changes = table.get("each", [{}])
    require(changes and isinstance(changes, list | tuple), "each must be a list of tables")
    axes = changes if all(isinstance(axis, list | tuple) for axis in changes) else [changes]
    require(0 < prod(map(len, axes)) <= MOST_COPIES, f"each must make 1 to {MOST_COPIES:,} copies")
    shared = {key: value for key, value in table.items() if key != "each"}
    for combination in product(*axes):
        yield shared | {k: v for part in combination for k, v in _table(part, "each").items()}


class _Lists:
    """The named lists. The last file to define one wins, also in the experiments it inherits."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._versions: dict[str, list[list[Any]]] = {}
        for layer in layers:
            for name, entries in layer.file.lists.items():
                self._versions.setdefault(name, []).append(_entries(entries, layer))

    def expand(self, table: Table) -> Table:
        return table | {key: self.entries(table[key]) for key in ENTRY_KEYS if key in table}

    def entries(self, given: Sequence[Any], within: tuple[str, ...] = ()) -> list[Any]:
        found: list[Any] = []
        for entry in given:
            name = _name(entry)
            if not (self._versions and isinstance(name, str) and name.startswith("@")):
                found.append(entry)
                continue
            name, known = name[1:], self._versions
            require(name in known, f"there is no list {name!r}; {nearest(name, known)}")
            # Within itself, a list's name stands for the one that it replaces.
            uses = within.count(name)
            require(uses < len(known[name]), f"the list {name!r} holds itself")
            require(len(within) < DEEPEST, f"lists hold each other more than {DEEPEST} deep")
            for member in self.entries(known[name][-1 - uses], (*within, name)):
                if isinstance(entry, Entry):  # its other keys go to each member
                    member = Entry(member, entry.folder)
                    member.update(entry | {"name": member.get("name")})
                found.append(member)
            require(len(found) <= MOST_COPIES, f"the list {name!r} is too long")
        return found


def _defaults(layers: Sequence[Layer]) -> Table:
    found: Table = {}
    known = [key for key in Experiment.model_fields if key != "name"]
    for layer in layers:
        for key in layer.file.defaults:
            require(key in known, f"defaults: unknown key {key!r}; {nearest(key, known)}")
        found |= _located(layer.file.defaults, layer)
    return found


def _change(experiments: Sequence[Table], change: Table, lists: _Lists) -> None:
    """An experiment that is removed, or is left with no problem or solver, is emptied."""
    require("each" not in change, "this name is inherited, and each makes only new experiments")
    add, remove = change.pop("add", {}), change.pop("remove", False)
    for experiment in filter(None, experiments):
        experiment |= lists.expand(change) | {"name": experiment["name"]}
    for key, names in ({} if isinstance(remove, bool) else _by_kind(remove, "remove")).items():
        known = {name for each in experiments for one in each.get(key, ()) for name in _names(one)}
        for name in map(str, listed(names)):
            require(name in known, f"remove: {name!r} is not in {key}; {nearest(name, known)}")
            for each in filter(None, experiments):
                each[key] = [entry for entry in each.get(key, ()) if name not in _names(entry)]
    for experiment in filter(None, experiments):
        for key, entries in add.items():
            experiment[key] = [*experiment.get(key, ()), *lists.entries(entries)]
        if remove is True or (remove and [] in map(experiment.get, ("problems", "solvers"))):
            experiment.clear()


def _add_to_comparisons(experiments: Sequence[Table], solvers: Sequence[Any]) -> None:
    """A suite that compares nothing yet gets them everywhere."""
    for experiment in [each for each in experiments if _compares(each)] or experiments:
        for solver in solvers:
            entry = Entry(solver, Path.cwd(), is_added=True)
            entry.update(_table(experiment.get("added", {}), "added") | entry)
            held = experiment.get("solvers", [])
            if solver not in held:
                experiment["solvers"] = [*held, entry]


def _compares(experiment: Table) -> bool:
    solvers = experiment.get("solvers", [])
    values = (value for entry in solvers if isinstance(entry, Mapping) for value in entry.values())
    return len(solvers) > 1 or any(isinstance(value, list | range) for value in values)


def _named(experiments: Sequence[Table], pattern: Any) -> list[Table]:
    """By name, by the name of an `each`, or by a pattern."""
    names = [(each, _names_of_whole(each)) for each in experiments if each]
    exact = [each for each, known in names if pattern in known]
    return exact or [each for each, known in names if fnmatchcase(known[0], str(pattern))]


def _require_named(experiments: Sequence[Table], pattern: Any) -> list[Table]:
    known = [name for each in experiments if each for name in _names_of_whole(each)]
    found = _named(experiments, pattern)
    require(found, f"no experiment {pattern!r} is inherited; {nearest(pattern, set(known))}")
    return found


def _names_of_whole(experiment: Table) -> list[str]:
    aliases = _table(experiment.get("aliases", {}), "aliases")
    return [str(experiment.get("name")), *(name for name, where in aliases.items() if not where)]


def _applies(declaration: Table, experiments: Sequence[str]) -> bool:
    panels = [
        panel for panel in listed(declaration.get("panels", [])) if isinstance(panel, Mapping)
    ]
    named = (listed(part["experiment"]) for part in (declaration, *panels) if "experiment" in part)
    return all(
        any(
            name == each or fnmatchcase(name, str(each))
            for each in patterns
            for name in experiments
        )
        for patterns in named
    )


def _located(table: Mapping[str, Any], layer: Layer) -> Table:
    found = {key: _entries(table[key], layer) if key in ENTRY_KEYS else table[key] for key in table}
    if "add" in table:
        found["add"] = _located(_by_kind(table["add"], "add"), layer)
    return found


def _entries(given: Any, layer: Layer) -> list[Any]:
    return [
        Entry(each, layer.folder) if isinstance(each, Mapping) else each for each in listed(given)
    ]


def _by_kind(given: Any, key: str) -> Table:
    for kind in _table(given, key):
        require(kind in ENTRY_KEYS, f"{key}: unknown key {kind!r}; {nearest(kind, ENTRY_KEYS)}")
    return dict(given)


def _table(given: Any, key: str) -> Table:
    require(isinstance(given, Mapping), f"{key} must be a table, not {given!r}")
    return dict(given)


def _name(entry: Any) -> Any:
    return entry.get("name") if isinstance(entry, Mapping) else entry


def _names(entry: Any) -> set[str]:
    label = entry.get("label") if isinstance(entry, Mapping) else None
    return {name for name in (_name(entry), label) if isinstance(name, str)}


def _is_among(experiment: Table, others: Sequence[Table]) -> bool:
    return any(experiment is other for other in others)
