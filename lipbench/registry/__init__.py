"""Names to classes, from the built-ins, installed plugins and plugin files."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path

from lipbench.core.errors import InputError, nearest, require
from lipbench.registry.offers import BASES, NAMES, PLURALS, Entry, blaming, offers
from lipbench.registry.sources import import_plugins

__all__ = [
    "KINDS",
    "PLURALS",
    "Entry",
    "Registry",
    "installed",
    "is_reserved",
    "name_of",
    "singular",
]

KINDS = tuple(BASES)
BUILT_IN = "built-in"
# No plugin may take these names. Any other built-in yields to a plugin, which may have come first.
_RESERVED = {
    "cost": "l1 linf nuclear weighted-l1 nonnegative-l1 group ordered-l1 l2",
    "operator": """matrix dct composition wavelet wavelet-frame mask partial-fourier convolution
        side-by-side""",
    "problem": """binary-selection compressed-sensing patch-denoising image-denoising sparse-path
        sparse-recovery matrix-completion wavelet-inpainting deblurring mri joint-sparse
        spike-deconvolution ecg coherent ill-conditioned phase-transition files""",
    "solver": """auto flips flips-lo flips-sqo flips-aqo pagd cp acp csalsa fista working-set
        active-set flips-mixed cp-adaptive low-rank newton interior-point threshold""",
    "metric": """error gap distance suboptimality truth-distance nmse psnr sign-errors margin
        step-size""",
    "loss": "huber poisson logistic",
}


@dataclass
class _Catalogue:
    """What plugins add to the built-ins. Keys are (kind, name)."""

    entries: dict[tuple[str, str], Entry] = field(default_factory=dict)
    contested: dict[tuple[str, str], str] = field(default_factory=dict)
    broken: list[str] = field(default_factory=list)


class Registry:
    """The built-ins, the installed plugins, and the plugins at these paths.

    A fault in a plugin that is given by path is an error at once. Installed plugins load only when
    a name is not built in, and a fault in one matters only to those who use it.
    """

    def __init__(self, plugins: Iterable[str | PathLike[str]] = ()) -> None:
        self._modules: set[str] = set()
        self._local: dict[tuple[str, str], Entry] = {}
        for given in plugins:
            with blaming(str(given)):
                for plugin in import_plugins(Path(given).expanduser().resolve()):
                    self._modules.add(getattr(plugin, "__module__", None) or plugin.__name__)
                    for entry in offers(plugin, str(given)):
                        self._add_local(entry)

    @property
    def local(self) -> list[Entry]:
        """What the paths offer."""
        return list(self._local.values())

    @property
    def faults(self) -> list[str]:
        """What is wrong with installed plugins, each in a message that names the plugin."""
        return [*self._added.broken, *self._added.contested.values()]

    def entries(self, kind: str) -> dict[str, Entry]:
        added = {entry.name: entry for entry in self._added.entries.values() if entry.kind == kind}
        return _built_in(kind) | added

    def entry(self, kind: str, name: str) -> Entry:
        if reserved := _reserved(kind, name):
            return reserved
        if clash := self._added.contested.get((kind, name)):
            raise InputError(clash)
        entry = self._added.entries.get((kind, name)) or _built_in(kind).get(name)
        if not entry:
            hints = [f"unknown {kind} {name!r}; {nearest(name, self.entries(kind))}"]
            hints += [f"It may belong to the installed {fault}" for fault in self._added.broken]
            raise InputError("\n".join(hints))
        return entry

    def get(self, kind: str, name: str) -> type:
        entry = self.entry(kind, name)
        # An unavailable solver is merely unsupported, so that a race goes on without it.
        reason = None if kind == "solver" else entry.unavailable
        require(not reason, f"the {kind} {name!r} from {entry.origin} is unavailable: {reason}")
        return entry.cls

    def _add_local(self, entry: Entry) -> None:
        key = entry.kind, entry.name
        holder = _reserved(*key) or self._local.setdefault(key, entry)
        require(holder.cls is entry.cls, _taken(holder))

    @cached_property
    def _added(self) -> _Catalogue:
        added = _Catalogue(dict(self._local))
        for point in sorted(entry_points(group="lipbench"), key=lambda point: point.name):
            if point.module in self._modules:  # the copy that was given by path stands in for it
                continue
            origin = f"{point.dist.name} {point.dist.version}" if point.dist else point.name
            try:
                with blaming(origin):
                    offered = offers(point.load(), origin)
            except InputError as error:
                added.broken.append(str(error))
                continue
            for entry in offered:
                key = entry.kind, entry.name
                holder = _reserved(*key) or added.entries.setdefault(key, entry)
                if holder.cls is not entry.cls:
                    added.contested[key] = f"plugin {origin}: {_taken(holder)}"
        return added


def _taken(holder: Entry) -> str:
    by = "a built-in" if holder.origin == BUILT_IN else f"the plugin {holder.origin}"
    return f"the {holder.kind} name {holder.name!r} is already taken by {by}; choose another"


def is_reserved(kind: str, name: str) -> bool:
    return name in _RESERVED[kind].split()


def _reserved(kind: str, name: str) -> Entry | None:
    return _built_in(kind)[name] if is_reserved(kind, name) else None


@cache
def _built_in(kind: str) -> dict[str, Entry]:
    package = import_module(f"lipbench.{PLURALS[kind]}")
    return {entry.name: entry for entry in offers(package, BUILT_IN)}


@cache
def installed() -> Registry:
    """The built-ins and the installed plugins."""
    return Registry()


def name_of(solver: type) -> str:
    """Its registered name, or else its class's. Our private variants go by their parents'."""
    _built_in("solver")
    for cls in solver.__mro__:
        if cls in NAMES or not cls.__module__.startswith("lipbench."):
            break
    if cls not in NAMES:
        installed().entries("solver")  # which loads the installed plugins
    return NAMES.get(cls, solver.__name__)


def singular(word: str) -> str:
    """The kind that a word on the command line means."""
    word = word.lower()
    return next((kind for kind, plural in PLURALS.items() if word == plural), word)
