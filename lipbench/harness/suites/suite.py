"""Suite files: find one, and read it with those that it extends."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from lipbench.core.errors import InputError, nearest, require
from lipbench.files.text import read_text
from lipbench.harness.suites.annotations import DEEPEST
from lipbench.harness.suites.composition import Layer, compose, declarations, own_declarations
from lipbench.harness.suites.keys import Experiment, SuiteFile, Tuning, at, validated

Source = str | os.PathLike[str] | Mapping[str, Any]

DECLARED = ("claim", "figure", "table")  # these belong to the report, which checks them
_TOO_DEEP = f"lists and tables are nested more than {DEEPEST} deep"


@dataclass(frozen=True)
class Suite:
    name: str
    path: Path | None  # None if it was built in code
    folder: Path  # what its paths are relative to
    text: str
    parsed: Mapping[str, Any]  # as one file that extends nothing would say it
    declared: Mapping[str, Any]  # the claims, figures and tables that it does not inherit
    plugins: list[Path]
    experiments: list[Experiment]
    tuning: Tuning
    tuned_paths: list[Path]  # `lipbench tune` writes the first, and the others are inherited
    is_extended: bool  # by `extends` or by `--with`
    notices: list[str]

    @property
    def place(self) -> str:
        return self.path.name if self.path else "the suite"


def read_suite(
    source: Source, plugins: Sequence[str | os.PathLike[str]] = (), added: Sequence[Any] = ()
) -> Suite:
    """From a path, a bundled name or a dict, with more plugins and solvers than its own."""
    require(
        isinstance(source, str | os.PathLike | Mapping),
        f"a suite is a path, a bundled name or a dict, not a {type(source).__name__}",
    )
    path = None if isinstance(source, Mapping) else _locate(os.fspath(source), Path())
    text = read_text(path) if path else ""
    with at(path.name if path else "the suite"):
        layers = _layers(source if isinstance(source, Mapping) else parse_toml(text), path)
        own = layers[-1].file
        command_line = [Layer(validated(SuiteFile, {"with": [*map(_solver, added)]}), None)]
        tables = compose(layers + command_line)
        require(
            tables, "no experiment is left" if own.extends else "the key 'experiment' is missing"
        )
        experiments: dict[str, Experiment] = {}
        for number, table in enumerate(tables, 1):
            with at(f"experiment {table.get('name') or number!r}"):
                experiment = Experiment.read(table)
                require(experiment.name not in experiments, "another experiment has this name")
                experiments[experiment.name] = experiment
        with at("tuning"):
            budgets = [validated(Tuning, layer.file.tuning) for layer in layers]
        budget = {k: v for each in budgets for k, v in each.model_dump(exclude_unset=True).items()}
        parsed = {
            "name": own.name,
            "description": next(filter(None, (each.file.description for each in layers[::-1])), ""),
            "plugins": own.plugins,
            "tuning": budget,
            "experiment": tables,
            **{kind: declarations(layers, kind, list(experiments)) for kind in DECLARED},
        }
        declared = {kind: own_declarations(getattr(own, kind), kind) for kind in DECLARED}
        paths = [plugin for each in layers for plugin in _plugins(each)]
    paths += [Path(plugin).expanduser() for plugin in plugins]
    tuned = [each.path.with_name(f"{each.path.stem}.tuned.json") for each in layers if each.path]
    if added and path:  # an installed package is no place for a user's values
        folder = Path.cwd() if path in bundled_suites().values() else path.parent
        tuned.append(folder / f"{path.stem}.with.tuned.json")
    return Suite(
        name=own.name or (path.stem if path else "suite"),
        path=path,
        folder=layers[-1].folder,
        text=text,
        parsed={key: value for key, value in parsed.items() if value},
        declared=declared,
        plugins=list(dict.fromkeys(plugin.resolve() for plugin in paths)),
        experiments=list(experiments.values()),
        tuning=Tuning(**budget),
        tuned_paths=tuned[::-1],
        is_extended=bool(own.extends or added),
        notices=[
            f"{each.path.name} is not UTF-8 and was read as Windows-1252; if a name looks wrong, "
            "save it as UTF-8"
            for each in layers
            if each.path and _has_code_page(each.path)
        ],
    )


def _layers(parsed: Mapping[str, Any], path: Path | None, seen: Sequence[Path] = ()) -> list[Layer]:
    """The files that this one extends, the first of them first, and then itself."""
    _require_shallow(parsed)
    layer = Layer(validated(SuiteFile, parsed), path)
    if layer.file.extends is None:
        return [layer]
    seen = [*seen, path.resolve()] if path else seen
    with at("extends"):
        base = _locate(portable(layer.file.extends).as_posix(), layer.folder, avoiding=path)
        require(base.resolve() not in seen, f"{base.name} would extend itself")
        require(len(seen) < DEEPEST, f"more than {DEEPEST} suites extend each other")
        text = read_text(base)
    with at(base.name):
        return [*_layers(parse_toml(text), base, seen), layer]


def _plugins(layer: Layer) -> list[Path]:
    """A bundled suite's lie beside a checkout. Elsewhere they must have been installed."""
    paths = [layer.folder / portable(path).expanduser() for path in layer.file.plugins]
    if not paths or layer.path not in bundled_suites().values():
        return paths
    for name in (path.name for path in paths if not path.exists()):
        require(
            any(distributions(name=name)),
            f"this suite needs the package {name}, which is in lipbench's repository; "
            f"from a clone of that, pip install './plugins/{name}[all]'",
        )
    return [path for path in paths if path.exists()]


def _has_code_page(path: Path) -> bool:
    data = path.read_bytes() if path.is_file() else b""  # a pipe can be read only once
    return b"\0" not in data and data.decode(errors="ignore").encode() != data


def _solver(given: Any) -> Any:
    """On the command line, a table is written as in a suite."""
    if not (isinstance(given, str) and given.lstrip().startswith("{")):
        return given
    with at("--with"):
        _require_shallow(parsed := parse_toml(f"solver = {given}"))
    return parsed["solver"]


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {error}") from error
    except RecursionError:
        raise InputError(_TOO_DEEP) from None


def _require_shallow(value: Any, depth: int = 0) -> None:
    if isinstance(value, Mapping | list | tuple):
        require(depth < DEEPEST, _TOO_DEEP)
        for part in value.values() if isinstance(value, Mapping) else value:
            _require_shallow(part, depth + 1)


def bundled_suites() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[2]
    in_checkout = (package.parent / "pyproject.toml").is_file()
    beside = package.parent / "suites"
    folder = beside if in_checkout and beside.is_dir() else package / "suites"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def portable(path: str | os.PathLike[str]) -> Path:
    """A path in a suite, which may have been written on Windows."""
    return Path(os.fspath(path).replace("\\", "/"))


def _locate(given: str, folder: Path, avoiding: Path | None = None) -> Path:
    """A file comes before a bundled name, unless it is itself extending its namesake."""
    path, bundled = folder / Path(given).expanduser(), bundled_suites()
    known = bundled.get(given.removesuffix(".toml"))
    if os.path.exists(path) and not path.is_dir() and not (known and path == avoiding):
        return path.absolute()
    if known:
        return known
    require(not os.path.isdir(path), f"{given!r} is a folder; give a suite file")
    beside = [str(Path(given).parent / file.name) for file in path.parent.glob("*.toml")]
    raise InputError(
        f"there is no suite file or bundled suite {given!r}; {nearest(given, [*bundled, *beside])}"
    )
