"""Write a small installable plugin, with working code, a test and a suite."""

import re
from pathlib import Path

from lipbench.core.errors import InputError, require, require_known
from lipbench.registry import KINDS, installed
from lipbench.scaffold.writing import render, write

# For a solver that runs as another program: its file, and the command that runs it.
LANGUAGES = {
    "python": ("program.py", "python3"),
    "octave": ("program.m", "octave"),
    "matlab": ("program.m", "matlab"),
}


def create(kind: str, folder: Path, batch: bool = False, external: str | None = None) -> list[Path]:
    """The item takes the folder's name. Returns the files, with the one to edit first."""
    require_known("kind", kind, KINDS)
    require(kind == "solver" or not batch, "--batch is for solvers")
    if external is not None:
        require(kind == "solver" and not batch, "--external is for solvers, and not with --batch")
        require_known("language", external, LANGUAGES)
    name = folder.name
    require(
        re.fullmatch(r"[A-Za-z0-9]+([-_.][A-Za-z0-9]+)*", name),
        f"{name!r} cannot name a package: use letters and digits, with - or _ between them",
    )
    free = not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))
    require(free, f"{folder} already exists; choose another name, or move it away")
    for key in [(kind, name), *([("problem", f"{name}-recovery")] if kind == "operator" else [])]:
        if holder := installed().entries(key[0]).get(key[1]):
            raise InputError(f"the {key[0]} name {key[1]!r} is already taken ({holder.origin})")
    return write(folder, _files(kind, name, batch, external))


def _files(kind: str, name: str, batch: bool, external: str | None) -> dict[str, str]:
    words = re.split(r"[-_.]", re.sub(r"^lipbench[-_.]", "", name.lower()))
    module = "_".join(["lipbench", *words])
    # With the kind in it, a class's name is never a keyword and never starts with a digit.
    titled = [kind, *words] if words[0][0].isdigit() else words if kind in words else [*words, kind]
    cls = "".join(word.capitalize() for word in titled)
    program, command = LANGUAGES[external] if external else (None, None)
    code = "external" if external else "batch_solver" if batch else kind
    sources = {f"{module}/{program}": program} if program else {}
    trial = "example.py" if kind == "loss" else "suite.toml"  # a suite cannot pose a loss
    sources |= {
        f"{module}/__init__.py": f"{code}.py",
        "README.md": "README.md",
        "pyproject.toml": "pyproject.toml",
        trial: trial,
        f"tests/test_{module}.py": "test.py",
    }
    return render(
        sources, kind=kind, name=name, module=module, cls=cls, program=program, command=command
    )
