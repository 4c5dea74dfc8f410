"""Checks of a cost. Each method is judged by those already found sound: value, polar, the rest."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations, islice, product

import numpy as np

from lipbench.core.arrays import Array, Shape
from lipbench.core.cost import Cost, structure_of
from lipbench.core.structure import SingularValueSum, SortedL1, Structure
from lipbench.testing.findings import (
    TOLERANCE,
    Finding,
    Raised,
    array,
    call,
    close,
    draw,
    expect,
    found_by,
    inner,
    length,
    number,
)

# For each number of dimensions, the shapes to try, in order of preference.
_SIDES = (4, 6, 8, *range(2, 33))
SHAPES: tuple[list[Shape], ...] = (
    [(8,), (24,), *((size,) for size in range(2, 1025))],
    [(4, 6), (6, 3), *product(_SIDES, repeat=2)],
    [(2, 3, 4), *product(_SIDES[:6], repeat=3)],
)
_HINT = "if the cost is not meant for these, say so in misfit"


def examine_cost(cost: Cost, shapes: Sequence[Shape] | None = None) -> Iterator[Finding]:
    settings = [(shape, False) for shape in shapes or _fitting_shapes(cost)]
    expect(settings, "misfit", "rejects every small shape; give one to check_cost")
    settings += [(settings[0][0], True)]
    trials = [_Trial(cost, *s) for s in settings if not call(cost, "misfit", shape=s[0], c=s[1])]
    expect(trials, "misfit", "rejects the shapes that were given")
    refusals = {trial: next(found_by(trial.answers), None) for trial in trials}
    taken = [trial for trial in trials if not isinstance(refusals[trial], Raised)]
    if not taken or (shapes and trials[0] not in taken):
        yield next(refusal for refusal in refusals.values() if refusal)
        return
    unusual: dict[str, Finding] = {}
    for trial in trials:
        refusal = refusals[trial]
        if not (findings := [refusal] if refusal else list(trial.findings())):
            continue
        if trial is taken[0]:
            yield from findings
            return
        setting = f"{'complex' if trial.is_complex else 'real'} shape {trial.shape}"
        if trial in taken and not trial.is_complex and len(trial.shape) <= 2:
            yield findings[0].within(f"on {setting}; {_HINT}")
            return
        unusual[setting] = findings[0]
    # Most costs are written with real vectors or matrices in mind, and never meet the rest.
    for finding in islice(unusual.values(), 1):
        yield finding.within(f"only on {', '.join(unusual)}; {_HINT}", fatal=False)


def _fitting_shapes(cost: Cost) -> list[Shape]:
    """Small shapes that the cost accepts. One with fixed weights may accept a single size."""

    def fits(shape: Shape) -> bool:
        return any(not call(cost, "misfit", shape=shape, c=field) for field in (False, True))

    def works(shape: Shape) -> bool:
        return not any(found_by(partial(number, cost, "polar", g=np.ones(shape))))

    fitting = [list(filter(fits, shapes)) for shapes in SHAPES]
    usual = [shape for shapes in fitting for shape in shapes[: 1 + (shapes is not fitting[2])]]
    if any(map(works, usual)):
        return sorted(dict.fromkeys(usual), key=works, reverse=True)
    return (
        list(islice(filter(works, (shape for shapes in fitting for shape in shapes)), 1)) or usual
    )


class _Trial:
    """A cost on one shape, real or complex."""

    def __init__(self, cost: Cost, shape: Shape, is_complex: bool) -> None:
        self.cost, self.shape, self.is_complex = cost, tuple(shape), is_complex
        rng = np.random.default_rng(0)
        self.generic = [draw(rng, self.shape, is_complex) for _ in range(8)]
        first, second = self.generic[:2]
        spikes = np.eye(min(first.size, 4), first.size, dtype=first.dtype).reshape(-1, *shape)
        sparse = [point * (rng.random(shape) < 0.3) for point in self.generic[:4]]
        tied = [np.ones_like(first), np.sign(first.real) + 0 * first, second.round()]
        positive = [np.abs(point) + 0 * point for point in self.generic[:3]]
        points = [*self.generic, *spikes, *sparse, *tied, *positive, -positive[0], -spikes[0]]
        self.points = [point for point in points if point.any()]
        self.zero, self.spike = np.zeros_like(first), spikes[0]

    def value(self, f: Array) -> float:
        return number(self.cost, "value", f=f)

    def polar(self, g: Array) -> float:
        return number(self.cost, "polar", g=g)

    def project(self, v: Array) -> Array:
        return array(self.cost, "project", self.shape, v=v)

    def prox(self, v: Array, t: float) -> Array:
        return array(self.cost, "prox", self.shape, v=v, t=t)

    def atom(self, g: Array) -> Array:
        return array(self.cost, "atom", self.shape, g=g)

    def answers(self) -> None:
        """Every method gives something of the right form."""
        v, defines = 100 * self.generic[0], self.cost.defines
        needed = set() if defines("atom") else {"value", "polar", "project"}
        needed -= {"project"} if defines("prox") else set()
        for method in ("atom", "value", "polar", "project", "prox"):
            if method in needed or defines(method):
                getattr(self, method)(*((v, 1.0) if method == "prox" else (v,)))

    def findings(self) -> Iterator[Finding]:
        defines = self.cost.defines
        if defines("value"):
            judges = [self.check_value, self.check_polar]
        else:
            judges = [self.check_oracle, *([self.check_polar] if defines("polar") else [])]
        if finding := next(found_by(*judges), None):
            derived = finding.method == "polar" and not defines("polar")
            yield next(found_by(self.check_atom), finding) if derived else finding
            return
        rest = {"project": self.check_project, "prox": self.check_prox, "atom": self.check_atom}
        checks = [check for method, check in rest.items() if defines(method)]
        yield from found_by(*(checks if defines("value") or defines("polar") else checks[:-1]))
        yield from found_by(self.check_stacks, self.check_structure)

    def check_structure(self) -> None:
        if (structure := structure_of(self.cost, self.shape)) is None:
            return
        for f in self.points:
            declared, value = self.declared_value(structure, f), self.value(f)
            message = f"declares a cost of {declared:.6g}, but value gives {value:.6g}"
            expect(close(declared, value), "norm_structure", message, f=f)

    def declared_value(self, structure: Structure, f: Array) -> float:
        sizes = np.abs(f).ravel()
        if isinstance(structure, SingularValueSum):
            return float(np.linalg.norm(f, "nuc"))
        if isinstance(structure, SortedL1):
            return float(np.sort(sizes)[::-1] @ structure.weights)
        if structure.nonnegative and not np.array_equal(f.ravel(), sizes):
            return np.inf
        if structure.labels is not None:
            sizes = np.sqrt(np.bincount(structure.labels, sizes**2))
        return float(np.sum(sizes if structure.weights is None else sizes * structure.weights))

    def check_value(self) -> None:
        expect(self.value(self.zero) == 0, "value", "is not zero at zero, so not homogeneous")
        for f in self.points:
            size = self.value(f)
            expect(size > 0, "value", "must be positive away from zero", f=f, value=size)
            for t in (2.0, 1e-4, 1e4):
                scaled = self.value(t * f)
                message = (
                    f"is not homogeneous: value(t f) = {scaled:.8g}, t value(f) = {t * size:.8g}"
                )
                expect(close(scaled, t * size), "value", message, f=f, t=t)
        units = self._on_sphere(self.points)
        # Points close together, or apart in one entry, show a dent that far ones step over.
        near = [(f + 0.2 * g, f * (self.spike == 0)) for f, g in combinations(units[:8], 2)]
        for f, g in (*combinations(units, 2), *near):
            whole, parts = self.value(f + g), self.value(f) + self.value(g)
            message = (
                f"is not convex: value(f + g) = {whole:.8g}, value(f) + value(g) = {parts:.8g}"
            )
            expect(whole <= parts * (1 + TOLERANCE), "value", message, f=f, g=g)

    def check_polar(self) -> None:
        expect(self.polar(self.zero) == 0, "polar", "is too large: it must be zero at zero")
        directions = [*self.points, 1e-4 * self.generic[0], 1e4 * self.generic[1]]
        ball = [self.zero, *self._on_sphere(self.points)]
        for g in directions:
            ball += self._on_sphere(self._maximisers(g))
        for g in directions:
            h = max(ball, key=partial(inner, g))
            claimed, reached = self.polar(g), inner(g, h)
            slack = TOLERANCE * length(g) * length(h)
            facts = f"polar(g) = {claimed:.8g}, but <g, h> = {reached:.8g}"
            message = f"is too small: {facts} for an h with value(h) = 1"
            expect(claimed >= reached - slack, "polar", message, g=g, h=h)
            message = f"is too large: {facts} at the best h found with value(h) <= 1"
            expect(claimed <= reached + 100 * slack + 1e-12 * length(g), "polar", message, g=g, h=h)

    def _maximisers(self, g: Array) -> Iterator[Array]:
        """Candidates for the best point along g. They may be wrong, since `value` sizes them."""
        # The polar's gradient is the maximiser, and needs no other method. The nudge breaks ties.
        if g.size <= 64 or not (self.cost.defines("project") or self.cost.defines("prox")):
            yield self._polar_gradient(g / length(g) + 1e-5 * self.generic[-1])
        with suppress(Finding):
            if self.cost.defines("atom"):
                yield self.atom(g)
        with suppress(Finding):
            if self.cost.defines("prox"):
                yield self.prox(g, (1 - 1e-6) * self.polar(g))
        with suppress(Finding):
            if self.cost.defines("project") and self.polar(g) > 0:
                yield self.project(1e6 * self.polar(g) / length(g) ** 2 * g)

    def _polar_gradient(self, g: Array, step: float = 1e-8) -> Array:
        moves = step * np.eye(g.view(float).size).view(g.dtype).reshape(-1, *self.shape)
        rises = np.array([self.polar(g + move) - self.polar(g - move) for move in moves])
        return np.nan_to_num(rises / (2 * step)).view(g.dtype).reshape(self.shape)

    def _on_sphere(self, points: Iterator[Array] | list[Array]) -> list[Array]:
        return [f / size for f in points if 0 < (size := self.value(f)) < np.inf]

    def _around_ball(self) -> Iterator[Array]:
        """Points inside the ball, just outside it, and far away."""
        for v in self.points:
            size = self.value(v)
            size = size if size < np.inf else length(v) ** 2 / (self.polar(v) or length(v))
            yield from (factor / size * v for factor in (3, 0.5, 1.05, 50))

    def check_project(self) -> None:
        for v in (*self._around_ball(), self.zero):
            p = self.project(v)
            size = self.value(p)
            message = f"leaves the unit ball: the result has value {size:.8g}"
            expect(size <= 1 + 10 * TOLERANCE, "project", message, v=v, result=p)
            if self.value(v) <= 1:
                message = "moves a point that is inside the unit ball"
                expect(close(p, v), "project", message, v=v, result=p)
                continue
            gain = self.polar(v - p) - inner(v - p, p)
            message = (
                f"is not the nearest point of the ball: with r = v - result, polar(r) exceeds "
                f"<r, result> by {gain:.3g}"
            )
            scale = length(v) * (length(p) or self.polar(v) / length(v)) + 1e-6 * length(v)
            expect(gain <= 10 * TOLERANCE * scale, "project", message, v=v, result=p)

    def check_prox(self) -> None:
        for v, share in product((*self.points, self.zero), (0.5, 0.05, 0.9, 2.0)):
            reach = self.polar(v) or length(v) or 1.0
            t = share * reach
            p = self.prox(v, t)
            polar, pairing, penalty = self.polar(v - p), inner(v - p, p), t * self.value(p)
            message = (
                f"does not minimise t value(f) + norm(f - v)^2 / 2: with r = v - result, "
                f"polar(r) = {polar:.8g} must be at most t, and <r, result> = {pairing:.8g} must "
                f"equal t value(result) = {penalty:.8g}"
            )
            sound = polar <= t + 10 * TOLERANCE * reach
            sound &= abs(pairing - penalty) <= 10 * TOLERANCE * length(v) ** 2
            expect(sound, "prox", message, v=v, t=t, result=p)

    def check_atom(self) -> None:
        for g in (*self.points, 1e4 * self.generic[0]):
            a = self.atom(g)
            size, reached, best = self.value(a), max(inner(g, a), 0), self.polar(g)
            message = f"leaves the unit ball: the result has value {size:.8g}"
            expect(size <= 1 + TOLERANCE, "atom", message, g=g, result=a)
            if not self.cost.defines("polar"):
                ball = self._on_sphere([*self.points, *map(self.atom, self.points)])
                best = max(inner(g, h) for h in (self.zero, *ball))
            message = (
                f"is not the maximiser: <g, result> = {reached:.8g}, where {best:.8g} is possible"
            )
            expect(
                reached >= best - TOLERANCE * length(g) * length(a), "atom", message, g=g, result=a
            )

    def check_oracle(self) -> None:
        """With no value to judge by, the atoms must at least agree with each other."""
        directions = [*self.points, *(t * g for t in (-1, 1e-4, 1e4) for g in self.generic)]
        atoms = [self.atom(g) for g in directions]
        expect(np.any(atoms), "atom", "is always zero")
        for (g, a), other in product(zip(directions, atoms, strict=True), atoms):
            reached, best = max(inner(g, a), 0), inner(g, other)
            message = (
                f"is not the maximiser: <g, result> = {reached:.8g}, another atom gives {best:.8g}"
            )
            slack = TOLERANCE * length(g) * length(other)
            expect(reached >= best - slack, "atom", message, g=g, result=a, another=other)

    def check_stacks(self) -> None:
        stack = 3 * np.array(self.generic[:3])
        for method in ("value", "polar", "project", "prox", "atom"):
            if self.cost.defines(many := f"{method}_many"):
                inputs = {"stack": stack} | (
                    {"t": np.array([0.5, 1, 2])} if method == "prox" else {}
                )
                each = [getattr(self, method)(*row) for row in zip(*inputs.values(), strict=True)]
                together = call(self.cost, many, **inputs)
                expect(close(together, each), many, f"disagrees with {method}", **inputs)
