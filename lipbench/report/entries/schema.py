"""A suite's `[[claim]]`, `[[figure]]` and `[[table]]` entries: data, never code."""

from collections.abc import Collection
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, FiniteFloat, model_validator

from lipbench.core.errors import require
from lipbench.harness.suites.by_problem import listed
from lipbench.harness.suites.keys import Listed, Names
from lipbench.report.text import MATHEMATICS, is_mathematics

COSTS = ("iterations", "products", "seconds")
PLACE = ("experiment", "problem", "problem_name", "seed")  # columns that serve as parameters
PATH_AXES = ("point", "eps", "relative-eps", "penalty")

Pair = Annotated[list[FiniteFloat], Field(min_length=2, max_length=2)]
Point = Annotated[dict[str, FiniteFloat | Literal["min", "max"]], Field(max_length=1)]
Positive = Annotated[FiniteFloat, Field(gt=0)]
Inches = Annotated[FiniteFloat, Field(ge=1, le=40)]
Scale = Literal["linear", "log"]
Statistic = Literal["mean", "median", "min", "max", "rate"]


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Selection(Entry):
    """Some of the runs. What is left empty selects them all."""

    experiment: Names = []  # names, or patterns with *
    solver: Names = []  # labels, or registered names
    where: dict[str, Listed] = {}  # problem parameters, `problem` or `seed`
    at: Point = {}  # read each run where a column of its trace is nearest this, not at its end


class Claim(Selection):
    text: str
    setting: str = ""
    source: str = ""
    quantity: str
    statistic: Statistic = "mean"
    against: Annotated[
        Selection | None, BeforeValidator(lambda v: {"solver": v} if isinstance(v, str) else v)
    ] = None
    compare: Literal["ratio", "difference"] = "ratio"
    by: str | None = None
    capped: bool = False  # the source, too, counts a run that reached its limit at face value
    published: FiniteFloat | Pair | dict[str, FiniteFloat]
    expect: Literal["about", "at-least", "at-most"] = "about"
    tolerance: Annotated[FiniteFloat, Field(ge=0)] = 0.0
    absolute_tolerance: Annotated[FiniteFloat, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.published, dict):
            require(self.by, "published has a value for each case, so `by` must name the cases")
            require(self.published, "published is empty")
        if isinstance(self.published, list):
            require(self.published[0] <= self.published[1], "published must be [low, high]")
        return self

    @property
    def is_ratio(self) -> bool:
        return self.against is not None and self.compare == "ratio"

    def parts(self) -> list[Self]:
        """The claim as each side of its comparison sees it."""
        return [self] if self.against is None else [self, overridden(self, self.against)]

    def parameters(self) -> list[str]:
        return [self.by] if self.by else []

    def quantities(self) -> list[str]:
        return [self.quantity]


class Shown(Entry):
    """How the names in a figure or a table read."""

    labels: dict[str, str] = {}  # in place of the names of solvers, quantities or parameters
    math: bool = False  # whether $...$ in a name is a formula

    def _require_mathematics(self, *texts: str | None) -> None:
        for text in filter(None, [*self.labels.values(), *texts] if self.math else []):
            fine = not MATHEMATICS.search(text) or is_mathematics(text)
            require(
                fine, f"cannot set the formula in {text!r}; Matplotlib's mathtext is what works"
            )


class Layout(Shown):
    size: Annotated[list[Inches], Field(min_length=2, max_length=2)] | None = None
    columns: Annotated[int, Field(ge=1, le=20)] | None = None
    font_size: Annotated[FiniteFloat, Field(ge=4, le=30)] = 9.0  # points


class AxisKeys(Entry):
    """Changes to how a pair of axes is drawn."""

    x_label: str | None = None
    y_label: str | None = None
    x_scale: Scale | None = None
    y_scale: Scale | None = None
    x_limits: Pair | None = None
    y_limits: Pair | None = None

    def is_log(self, axis: str, by_default: bool) -> bool:
        scale, limits = getattr(self, f"{axis}_scale"), getattr(self, f"{axis}_limits")
        return scale == "log" if scale else by_default and min(limits or [1]) > 0


AS_IT_COMES, PLAIN_AXES = Layout(), AxisKeys()


class Panel(Selection, AxisKeys):
    """One pair of axes. Keys that it leaves out are the figure's."""

    title: str = ""
    x: str | None = None
    y: Names = []


class FigureEntry(Panel, Layout):
    title: str
    caption: str = ""
    kind: Literal["curves", "sweep", "map", "histogram", "pictures", "profile"] = "curves"
    panels: list[Panel] = []
    lines: Literal["solver", "problem"] = "solver"
    mark: Literal["min", "max"] | None = None
    value: str = "success"
    below: FiniteFloat | None = None
    curve: list[Pair] = []
    curve_label: str = ""
    line: FiniteFloat | None = None
    accuracies: Annotated[list[Positive], BeforeValidator(listed)] = []
    profile: Literal["performance", "data"] = "performance"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = {"sweep": "xy", "map": "xy", "histogram": "x"}.get(self.kind, "")
        for part in self.parts():
            for key in needs:
                require(getattr(part, key), f"a {self.kind} figure needs the key {key}")
            for axis, limits in (("x", part.x_limits), ("y", part.y_limits)):
                if limits:
                    require(limits[0] != limits[1], f"{axis}_limits must differ")
                    fits = min(limits) > 0 or not part.is_log(axis, by_default=False)
                    require(fits, f"{axis}_limits must be above zero on a log scale")
            if self.kind == "profile":
                require(part.x in (None, *COSTS), f"a profile's x is one of {', '.join(COSTS)}")
            titles = [part.title] if self.panels else []
            self._require_mathematics(*titles, part.x_label, part.y_label, self.curve_label)
        return self

    def parts(self) -> list[Self]:
        """The figure as each of its panels sees it."""
        return [overridden(self, panel) for panel in self.panels] or [self]

    def parameters(self) -> list[str]:
        return {"sweep": [str(self.x)], "map": [str(self.x), *self.y]}.get(self.kind, [])

    def quantities(self) -> list[str]:
        x = self.x or "iterations"
        drawn = {"curves": [x, *self.y], "sweep": self.y, "map": [self.value], "histogram": [x]}
        return drawn.get(self.kind, [])


class TableEntry(Selection, Shown):
    title: str
    caption: str = ""
    rows: Annotated[Names, Field(min_length=1)] = ["problem"]
    values: Annotated[Names, Field(min_length=1)] = ["seconds", "iterations"]
    statistic: Statistic = "mean"
    spread: Literal["std", "range", "none"] | None = None  # by default, what suits the statistic

    @model_validator(mode="after")
    def _legible(self) -> Self:
        self._require_mathematics()
        return self

    def parts(self) -> list[Self]:
        return [self]

    def parameters(self) -> list[str]:
        return self.rows

    def quantities(self) -> list[str]:
        return self.values


class Entries(BaseModel):
    """Read from a whole suite, whose other keys are the harness's."""

    claim: list[Claim] = []
    figure: list[FigureEntry] = []
    table: list[TableEntry] = []


def overridden(entry: Any, changes: Selection) -> Any:
    return entry.model_copy(update={key: getattr(changes, key) for key in changes.model_fields_set})


def matching(patterns: list[str], names: Collection[str]) -> list[str]:
    """The names that the patterns select. A pattern that is itself a name selects only that."""
    return [
        name
        for pattern in patterns
        for name in names
        if (name == pattern if pattern in names else fnmatchcase(name, pattern))
    ]
