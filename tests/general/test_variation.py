"""The compiled methods for total variation, against CVXPY."""

from dataclasses import replace
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest

import lipbench
import lipbench.kernels
from lipbench import costs, operators, problems
from lipbench.core.certificate.certify import certify
from lipbench.problems.collection.scanners import parallel_beams
from lipbench.solvers.variation.grid import Layout
from lipbench.solvers.variation.measurements import measurements_of
from lipbench.solvers.variation.nested import nested_rounds
from lipbench.solvers.variation.polish import polished
from tests.general.models import MODELS, Case, written_out

BLUR = np.outer([1, 3, 1], [1, 2, 2]) / 25


def posed(name, view, share=0.2, bounds=None, is_complex=False):
    shape = MODELS[name][0]
    size, rng = np.prod(shape), np.random.default_rng(0)
    A = {
        "whole": lambda: np.eye(size),
        "tall": lambda: np.linalg.qr(rng.standard_normal((size + 5, size)))[0],
        "mask": lambda: np.eye(size)[rng.random(size) < 0.6],
        "blur": lambda: written_out(operators.Convolution(shape, BLUR)),
        "dense": lambda: rng.standard_normal((12, size)),
    }[view]()
    truth = rng.random(size).round() * (np.exp(1j * np.arange(size) / 9) if is_complex else 1)
    x = A @ truth + share / 20 * rng.standard_normal(len(A))
    return Case(name, A + 0j if is_complex else A, x, share * np.linalg.norm(x), bounds)


@pytest.mark.parametrize(
    "name, view, keywords",
    [
        ("tv-2d", "whole", {}),
        ("tv-2d", "whole", {"bounds": (0.1, 0.85)}),
        ("tv-2d", "tall", {"is_complex": True}),
        ("tv-2d", "mask", {"share": 0}),
        ("tv-2d", "mask", {"bounds": (0.1, None)}),
        ("tv-2d", "blur", {}),
        ("tv-2d", "blur", {"is_complex": True, "share": 0.01}),
        ("tv-2d", "dense", {"bounds": (0, 1)}),
        ("tv-3d", "mask", {}),
        ("tv-anisotropic", "whole", {}),
        ("tv-colour", "mask", {}),
        ("tv-one-axis", "dense", {}),
        ("wavelets-and-tv", "dense", {"is_complex": True}),
    ],
)
def test_the_sweeps_agree_with_cvxpy(name, view, keywords):
    case = posed(name, view, **keywords)
    case.scaled(1e-8).check(case.scaled(1e-8).solve(solver="tv-sweeps"), 1e-8 * case.optimum())


@pytest.mark.parametrize(
    "name, view, bounds",
    [
        ("tv-2d", "whole", (0.1, 0.85)),
        ("tv-2d", "tall", None),
        ("tv-2d", "mask", None),
        ("tv-2d", "blur", None),
        ("wavelets-and-tv", "dense", (0, None)),
    ],
)
def test_the_sweeps_take_a_penalty(name, view, bounds):
    case = posed(name, view, bounds=bounds)
    shape, cost, model = MODELS[name]
    f, (lower, upper) = cp.Variable(case.A.shape[1]), bounds or (None, None)
    objective = cp.sum_squares(case.x - case.A @ f) / 2 + 0.05 * model(f)
    box = [f >= (lower if bounds else -9), f <= (upper or 9)]
    optimum = cp.Problem(cp.Minimize(objective), box).solve("CLARABEL")
    result = lipbench.solve(
        case.A, case.x, penalty=0.05, cost=cost, shape=shape, bounds=bounds, solver="tv-sweeps"
    )
    assert result.status == "optimal"
    assert result.iterations < 30  # a search over eps would take many times that
    assert result.residual**2 / 2 + 0.05 * result.cost == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_metric_for_tomography_is_far_below_its_norm_and_yet_above_the_operator(is_complex):
    A = parallel_beams(32, np.arange(8) * np.pi / 8)
    x = A.apply(np.ones((32, 32))) * (1j if is_complex else 1)
    batch = lipbench.Batch.of(lipbench.Problem(A, x, 1.0, costs.TotalVariation()))
    data = measurements_of(batch)
    gram = (A.matrix() @ A.matrix().T).toarray()
    metric = data.restored(data.metric * data.coordinates(np.eye(len(x), dtype=x.dtype)))
    assert np.linalg.eigvalsh(metric - gram)[0] > 0
    assert data.metric.min() < np.linalg.norm(gram, 2) / 4
    data.restart(1 / (0.3 * data.metric))
    y = data.prox(batch, data.w)  # it maximises <u, -x> - norm(u) - 0.3 <u, M u> / 2
    u, ridge = data.restored(y), 1 / data.multiplier
    np.testing.assert_allclose(
        0.3 * data.restored(data.metric * y) + ridge * u, -x[None], atol=1e-9
    )
    assert ridge * np.linalg.norm(u) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("bounds", [None, (0.1, 0.8)])
def test_a_polish_proves_more_than_the_points_that_it_starts_from(bounds):
    p = problems.TVDeblurring(side=40, snr_db=15).generate(np.random.default_rng(0)).problem
    batch = lipbench.Batch.of(replace(p, bounds=bounds))
    layout, data = Layout.of(batch.general), measurements_of(batch)
    now = next(
        now
        for now in islice(nested_rounds(batch, layout, data), 30)
        if now.excess and now.gap < 1e-3
    )
    u, duals = polished(batch, layout, data, now, now.gap / 20)
    before, after = (
        certify(batch, now.f, a, term_duals=b) for a, b in ((now.u, now.p), (u, duals))
    )
    assert after.polar - 1 < (before.polar - 1) / 20
    assert after.lower_bound > before.lower_bound


@pytest.mark.parametrize("share", [0, 1e-6, 0.1, 0.5, 0.69])
def test_one_signal_is_denoised_exactly(share):
    case = posed("tv-1d", "whole", share)
    result = case.solve(tol=1e-10)
    assert result.iterations == 1
    if result.cost:
        case.check(result, case.optimum(), 1e-10)
    else:
        assert np.linalg.norm(case.x - case.x.mean()) <= case.eps


def test_the_exact_method_runs_by_its_name_and_refuses_an_image():
    case = posed("tv-1d", "whole")
    case.check(case.solve(solver="tv-line"), case.optimum())
    with pytest.raises(lipbench.UnsupportedError, match="one real signal"):
        posed("tv-2d", "whole").solve(solver="tv-line")


def test_the_prox_of_a_line_agrees_with_cvxpy():
    x, f = np.random.default_rng(0).standard_normal(60).round(1), cp.Variable(60)
    cp.Problem(cp.Minimize(cp.sum_squares(f - x) / 2 + 0.4 * cp.norm1(cp.diff(f)))).solve(
        "CLARABEL"
    )
    np.testing.assert_allclose(
        lipbench.kernels.splitting.fused_line.prox(x, 0.4), f.value, atol=1e-4
    )


@pytest.mark.parametrize(
    "family", [problems.TVDenoising, problems.TVDeblurring, problems.CartesianMRI]
)
def test_auto_certifies_images_in_a_few_rounds_and_finds_a_flat_one(family):
    p = family(side=40).generate(np.random.default_rng(0)).problem
    result = lipbench.solve(p.operator, p.measurement, p.eps, p.cost, tol=1e-5)
    assert result.status == "optimal"
    assert result.iterations < 20
    flat = lipbench.solve(
        p.operator,
        5 * p.operator.apply(np.ones((40, 40))) + p.measurement,
        np.linalg.norm(p.measurement),
        p.cost,
    )
    assert (flat.status, flat.cost, costs.TotalVariation().value(flat.solution)) == (
        "optimal",
        0,
        0,
    )


def test_a_phantom_is_recovered_exactly_from_radial_lines():
    instance = problems.RadialLines(side=48, lines=20).generate(np.random.default_rng(0))
    p = instance.problem
    result = lipbench.solve(p.operator, p.measurement, 0, "tv")
    assert result.status == "optimal"
    assert np.abs(result.solution - instance.truth).max() < 1e-4


def test_noise_beyond_the_bounds_is_infeasible_at_once():
    x = np.random.default_rng(0).standard_normal((40, 40))
    with pytest.raises(lipbench.InfeasibleError) as caught:
        lipbench.solve(operators.Mask(x.shape, x < np.inf), x.ravel(), 1, "tv", bounds=(0, 1))
    assert caught.value.smallest_residual == pytest.approx(np.linalg.norm(x - x.clip(0, 1)))


@pytest.mark.parametrize(("side", "seen", "sigma"), [(400, 1.0, 0.2), (256, 0.4, 0.05)])
def test_wide_flat_regions_do_not_shrink_the_steps_to_nothing(side, seen, sigma):
    rng, line = np.random.default_rng(9), np.linspace(-1, 1, side)
    A = lipbench.operators.Mask((side, side), rng.random((side, side)) < seen)
    clean = A.apply(1.0 * (line[:, None] ** 2 + line**2 < 0.5))
    noise = sigma * rng.standard_normal(clean.shape)
    result = lipbench.solve(A, clean + noise, np.linalg.norm(noise), "tv", "tv-sweeps", tol=1e-4)
    assert result.status == "optimal"


def test_a_fallback_is_given_the_time_to_catch_up_with_the_sweeps():
    phantom = problems.RadialLines(side=32, lines=14).generate(np.random.default_rng(0)).problem
    assert lipbench.solve(phantom.operator, phantom.measurement, 0, "tv").status == "optimal"
