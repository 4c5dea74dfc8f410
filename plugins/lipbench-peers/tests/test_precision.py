"""In single precision a peer stays in it, and still solves the same problem."""

import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import lipbench
from lipbench import costs, operators, problems
from lipbench.core.operator import Counted

sys.path.insert(0, str(Path(__file__).parents[1]))
import lipbench_peers
from lipbench_peers.differences import Differences
from lipbench_peers.single_costs import in_precision
from lipbench_peers.storage import stored

SOLVERS = lipbench_peers.lipbench_solvers()
RNG = np.random.default_rng(0)
A, IMAGE = RNG.standard_normal((12, 64)), RNG.standard_normal((8, 8))


def is_single(array):
    return array.dtype in (np.float32, np.complex64)


def generated(family, library):
    pytest.importorskip(library)
    return family.generate(np.random.default_rng(0)).problem.operator


OPERATORS = {
    "matrix": lambda: operators.Matrix(A, columns=2),
    "sparse": lambda: operators.Matrix(scipy.sparse.csr_array(A + 1j * A[::-1])),
    "MRI": lambda: operators.PartialFourier((8, 8), range(9)) @ operators.Wavelet((8, 8), "haar"),
    "analysis": lambda: operators.Adjoint(operators.Wavelet((8, 8), "haar")),
    "blur": lambda: operators.Convolution((8, 7), A[:3, :4]),
    "joined": lambda: operators.SideBySide((A, operators.DCT((12,))), normalised=True),
    "PyLops's blur": lambda: generated(problems.PylopsDeblurring(side=16), "pylops"),
    "PyLops's seismic": lambda: generated(problems.Seismic(), "pylops"),
    "PyLops's DCT": lambda: generated(problems.PartialDCT(), "pylops"),
    "SigPy's coils": lambda: generated(problems.MultiCoilMRI(side=16), "sigpy"),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_in_single_precision(name):
    original = OPERATORS[name]()
    single = stored(original, np.float32, by_columns=False)
    f = np.random.default_rng(0).standard_normal(original.input_shape).astype(np.float32)
    image = single.apply(f)
    for found, true in [
        (image, original.apply(f.astype(float))),
        (single.adjoint(image), original.adjoint(original.apply(f.astype(float)))),
    ]:
        assert is_single(found)
        assert np.linalg.norm(found - true) < 1e-5 * np.linalg.norm(true)


@pytest.mark.parametrize(
    ("name", "order", "format"),
    [("celer", "F", "csc"), ("spgl1", "C", "csr"), ("lipbench", "C", "csr")],
)
def test_each_side_gets_its_order(name, order, format):
    prepare = SOLVERS[name]().prepare_operator
    for given in (A, np.asfortranarray(A)):
        matrix = prepare(operators.Matrix(given)).matrix()
        assert matrix.flags[order] and np.array_equal(matrix, A)
    assert prepare(operators.Matrix(scipy.sparse.coo_array(A))).matrix().format == format
    # A benchmark hands it over through a counter, which must leave it as it is.
    prepared = prepare(operators.Matrix(scipy.sparse.coo_array(A)))
    assert Counted(prepared).matrix() is prepared.matrix()


@pytest.mark.parametrize(("shape", "axes"), [((5,), (0,)), ((4, 3), (0, 1)), ((2, 3, 4), (0, 2))])
def test_lean_differences(shape, axes):
    lean, plain = Differences(shape, axes), operators.Differences(shape, axes)
    f = np.random.default_rng(0).standard_normal(shape)
    assert np.array_equal(lean.apply(f), plain.apply(f))
    assert lean.adjoint(lean.apply(f)) == pytest.approx(plain.adjoint(plain.apply(f)))


@pytest.mark.parametrize("v", [IMAGE.astype("f"), (IMAGE + 1j * IMAGE.T).astype("F")])
@pytest.mark.parametrize("cost", [costs.L1(), costs.Nuclear()])
def test_a_cost_in_single_precision(cost, v):
    single, double = in_precision(cost, np.float32), v.astype(np.result_type(v, float))
    assert is_single(single.prox(v, 0.7))
    assert single.prox(v, 0.7) == pytest.approx(cost.prox(double, 0.7), abs=1e-5)
    assert single.project(v) == pytest.approx(cost.project(double), abs=1e-5)
    assert single.polar(v) == pytest.approx(cost.polar(double), rel=1e-5)


class Strict(lipbench.Operator):
    """It refuses a vector in double precision."""

    def __init__(self, operator):
        self.operator = operator
        self.input_shape, self.output_shape = operator.input_shape, operator.output_shape
        self.orthonormal_rows, self.norm = operator.orthonormal_rows, operator.norm

    def apply(self, f):
        assert is_single(f)
        return self.operator.apply(f)

    def adjoint(self, u):
        assert is_single(u)
        return self.operator.adjoint(u)


def single_solver(name, **parameters):
    if reason := SOLVERS[name].unavailable():
        pytest.skip(reason)
    return SOLVERS[name](precision="single", **parameters)


@pytest.mark.parametrize("name", ["spgl1", "pyproximal", "pylops-fista"])
def test_a_first_order_peer_stays_in_single_precision(name):
    solver = single_solver(name)
    operator = Strict(solver.prepare_operator(operators.Matrix(A)))
    problem = lipbench.Problem(operator, A[:, :2].sum(axis=1), 0.5, costs.L1())
    if name == "spgl1":
        f = solver.solve(problem, 1e-3)
    else:
        *_, f = islice(solver.iterate(problem), 3)
    assert is_single(f[0] if isinstance(f, tuple) else f)


@pytest.mark.parametrize("bounds", [None, (0, None)])
@pytest.mark.parametrize("name", ["pyproximal-tv", "sigpy"])
def test_a_primal_dual_peer_stays_in_single_precision(name, bounds):
    wavelets = costs.Analysis(operators.Adjoint(operators.Wavelet((8, 8), "haar")))
    cost = costs.TotalVariation() + 0.5 * wavelets
    operator = Strict(operators.Mask((8, 8), range(40)))
    problem = lipbench.Problem(operator, IMAGE.ravel()[:40], 5.0, cost, bounds=bounds)
    assert all(map(is_single, islice(single_solver(name).iterate(problem), 3)))


@pytest.mark.parametrize("name", ["sporco-tv", "scikit-image"])
def test_a_denoiser_stays_in_single_precision(name):
    solver, whole = single_solver(name), operators.Mask((8, 8), range(64))
    problem = lipbench.Problem(whole, IMAGE.ravel(), 1.0, costs.TotalVariation(), penalty=0.2)
    if name == "scikit-image":
        assert is_single(solver.solve(problem, 1e-3))
    else:
        assert all(map(is_single, islice(solver.iterate(problem), 3)))
