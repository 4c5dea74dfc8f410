"""Check a suite's claims, figures and tables before anything runs."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from lipbench.core.errors import InputError, nearest
from lipbench.report.entries import Claim, Entries, Figure, Panel, Selection, Table

_MODELS = {"claim": Claim, "figure": Figure, "table": Table, "against": Selection, "panels": Panel}
_FORMS = {
    "published": "give a number, a range [low, high], or a table with a number for each case",
    "at": 'give one column with a number, "min" or "max", as in { nmse = "min" }',
}


def validate(suite: Mapping[str, Any]) -> None:
    """`suite` is the whole file as parsed."""
    parse(suite)


def parse(suite: Mapping[str, Any]) -> Entries:
    try:
        return Entries.model_validate(suite)
    except ValidationError as error:
        # A misspelt key also leaves one missing, and the first is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_explained(fault)) from None


def _explained(fault: Any) -> str:
    path = list(fault["loc"])
    if fault["type"] == "extra_forbidden":
        key, model = path.pop(), next(_MODELS[step] for step in path[::-1] if step in _MODELS)
        message = f"unknown key {key!r}; {nearest(key, model.model_fields)}"
    elif fault["type"] == "missing":
        message = f"the key {path.pop()} is missing"
    elif len(path) == 1:
        message = f"write each as [[{path[0]}]]"
    elif key := next((step for step in path if step in _FORMS), None):
        path, message = path[: path.index(key) + 1], _FORMS[key]
    elif fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    else:
        message = f"{fault['msg'][0].lower()}{fault['msg'][1:]}, not {fault['input']!r}"
    place = "".join(f" {step + 1}" if isinstance(step, int) else f", {step}" for step in path)
    return f"{place[2:]}: {message}"
