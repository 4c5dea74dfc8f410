"""Checks of a problem family: its instances repeat from the seed, and can be solved."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from lipbench.core.algebra.systems import cgls, least_squares
from lipbench.core.arrays import Array, norm
from lipbench.core.batch import Batch, chunks
from lipbench.core.instance import Instance, ProblemFamily
from lipbench.core.problem import ProblemSet
from lipbench.core.rounding import EXACT
from lipbench.solvers.paper.smooth_form import fit_within_domain
from lipbench.testing.findings import Finding, call, close, draw, expect, found_by
from lipbench.testing.operators import examine_operator

SEEDS = (0, 1, 2)


def examine_problem(family: ProblemFamily) -> Iterator[Finding]:
    instance = generate(family, SEEDS[0])
    faults = [finding for finding in examine_operator(instance.problem.operator) if finding.fatal]
    yield from (fault.within("in the operator that generate made") for fault in faults)
    yield from found_by(partial(_check_repeatable, family, instance))
    if not faults:
        yield from islice(found_by(*(partial(_check_feasible, family, s) for s in SEEDS)), 1)


def generate(family: ProblemFamily, seed: int) -> Instance:
    instance = call(family, "generate", rng=np.random.default_rng(seed))
    message = f"must return a lipbench.Instance, not {type(instance).__name__}"
    expect(isinstance(instance, Instance), "generate", message)
    return instance


def first_batch(instance: Instance) -> Batch:
    return next(chunks(instance.problem, 2**16))[1]


def _check_repeatable(family: ProblemFamily, instance: Instance) -> None:
    first = _parts(instance)
    generate(family, SEEDS[1])
    for name, again in _parts(generate(family, SEEDS[0])).items():
        message = f"is not repeatable: one seed gave two {name}s; draw only from rng"
        same = close(again, first[name], 1e-12)
        expect(same, "generate", message, seed=SEEDS[0], first=first[name], second=again)


def _parts(instance: Instance) -> dict[str, Any]:
    batch = first_batch(instance)
    probe = draw(np.random.default_rng(0), (1, batch.unknowns), np.iscomplexobj(batch.x))
    return {
        "operator": batch.forward(probe)[0],
        "measurement": batch.x.copy(),
        "radius": np.append(batch.eps, instance.path),
        "cost": (batch.value if batch.form else batch.polar)(probe).item(),
        "truth": _truth(instance, batch),
    }


def _truth(instance: Instance, batch: Batch) -> Any:
    """The truth of the batch's problems, as a stack; an empty one if there is none."""
    if instance.truth is None:
        return np.zeros((0, *batch.operator.input_shape))
    many = isinstance(instance.problem, ProblemSet)
    return np.array(instance.truth[: len(batch)] if many else [instance.truth])


def _check_feasible(family: ProblemFamily, seed: int) -> None:
    instance = generate(family, seed)
    batch = first_batch(instance)
    truth, wanted = _truth(instance, batch), tuple(batch.operator.input_shape)
    message = f"gives a truth of shape {truth.shape[1:]}, but the unknown has shape {wanted}"
    expect(truth.shape[1:] == wanted, "generate", message, seed=seed)
    eps = np.minimum(batch.eps, min(instance.path, default=np.inf))
    if replace(batch, eps=eps).trivial.all():
        message = "gives an eps above norm(measurement), so the answer is zero"
        raise Finding("generate", message, fatal=False, seed=seed)
    enough = np.maximum(eps, EXACT * norm(batch.x))
    residual = _small_residual(batch, truth, enough)
    worst = (residual - enough).argmax()
    message = (
        f"gives an infeasible problem: eps is {eps[worst, 0]:.6g}, but the smallest residual "
        f"of a point with finite cost is {residual[worst, 0]:.6g}"
    )
    expect(residual[worst] <= enough[worst], "generate", message, seed=seed)


def _small_residual(batch: Batch, truth: Array, enough: Array) -> Array:
    """That of a point of finite cost: at most `enough`, or else the smallest there is."""

    def residual(f: Array) -> Array:
        return norm(batch.x - batch.forward(f))

    def is_allowed(f: Array) -> bool:
        if batch.form:
            return np.array_equal(batch.form.clip(f), f)
        return bool(np.isfinite(batch.value(f)).all())

    truth = truth.reshape(len(truth), batch.unknowns)
    if len(truth) and (residual(truth) <= enough).all() and is_allowed(truth):
        return residual(truth)
    f, settled = cgls(batch, enough / (1 + 1e-6), 500)
    f = f if settled.all() else least_squares(batch)
    if (residual(f) > enough).any() or is_allowed(f):
        return residual(f)
    return residual(fit_within_domain(batch, f, enough, 2000))
