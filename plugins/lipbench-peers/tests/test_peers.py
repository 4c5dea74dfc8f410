"""Every adapter against CVXPY models that are written out here."""

import sys
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from numba.extending import is_jitted

import lipbench
from lipbench import costs, operators

sys.path.insert(0, str(Path(__file__).parents[1]))
import lipbench_peers
from lipbench_peers.forms import Groups

SOLVERS = lipbench_peers.lipbench_solvers()
GENERAL = ["lipbench", "spgl1", "pyproximal", "cvxpy-clarabel", "cvxpy-scs"]
RNG = np.random.default_rng(0)
A, WEIGHTS = RNG.standard_normal((12, 24)), RNG.uniform(1, 2, 24)
X = A[:, :3] @ RNG.uniform(1, 2, (3, 3)) + 0.1 * RNG.standard_normal((12, 3))
BASE = lipbench.Problem(operators.Matrix(A), X[:, 0], 0.4, costs.L1())


TV_SOLVERS = ["pyproximal-tv", "sigpy", "sporco-tv", "scikit-image"]
NORM_SOLVERS = [name for name in SOLVERS if name not in TV_SOLVERS]
LASSO_SOLVERS = [name for name in NORM_SOLVERS if name not in ("sortedl1", "highs", "adelie")]
PENALISED = ["adelie", "celer", "skglm", "sortedl1", "lars", "pylops-fista"]


@pytest.fixture(scope="module", autouse=True)
def uncompiled_skglm():
    """skglm caches nothing, and would compile for half a minute. Its code runs as Python too."""
    with pytest.MonkeyPatch.context() as patch:
        if not SOLVERS["skglm"].unavailable():
            patch.setattr("skglm.utils.jit_compilation.jitclass", lambda _: lambda cls: cls)
            for module in [each for name, each in sys.modules.items() if name.startswith("skglm.")]:
                for name, value in vars(module).items():
                    if is_jitted(value):
                        patch.setattr(module, name, value.py_func)
        yield


def build(name, **parameters):
    if reason := SOLVERS[name].unavailable():
        pytest.skip(reason)
    return SOLVERS[name](**parameters)


def answer(solver, problem):
    assert solver.unsupported(problem) is None
    if isinstance(solver, lipbench.OneShotSolver):
        found = solver.solve(problem, 1e-8 if problem.penalty is None else 1e-12)
        return getattr(found, "solution", found)
    if isinstance(solver, SOLVERS["pylops-fista"]):  # its iterates thin out
        *_, f = islice(solver.iterate(problem), 150 if solver.penalty == "given" else 10)
        return f
    for (before, _), (f, _) in pairwise(islice(solver.iterate(problem), 0, 20_000, 20)):
        if np.linalg.norm(f - before) < 1e-8 * np.linalg.norm(f):
            return f
    pytest.fail("the iterates did not settle")


def assert_optimal(f, problem, model=cp.norm1, error=1e-5):
    shape, x = problem.operator.input_shape, problem.measurement
    units = np.eye(f.size).reshape(-1, *shape)
    matrix = problem.operator.apply_many(units).reshape(f.size, -1).T
    variable = cp.Variable(f.size, complex=np.iscomplexobj(x), nonneg=model is cp.sum)
    fits = cp.norm(x.ravel() - matrix @ variable) <= problem.eps
    optimum = cp.Problem(cp.Minimize(model(variable)), [fits]).solve(solver="CLARABEL")
    assert f.shape == shape
    assert problem.cost.value(f) == pytest.approx(optimum, rel=error)
    slack = error * (problem.eps or np.linalg.norm(x))
    assert np.linalg.norm(x.ravel() - matrix @ f.ravel()) <= problem.eps + slack


LASSOS = {
    "plain": (BASE, cp.norm1),
    "sparse": (replace(BASE, operator=operators.Matrix(scipy.sparse.csr_array(A))), cp.norm1),
    "weighted": (replace(BASE, cost=costs.WeightedL1(WEIGHTS)), lambda f: WEIGHTS @ cp.abs(f)),
    "non-negative": (replace(BASE, cost=costs.NonnegativeL1()), cp.sum),
    "costly start": (replace(BASE, start=np.full(24, 5.0)), cp.norm1),
}
OTHERS = {
    "linf": (replace(BASE, cost=costs.Linf()), cp.norm_inf),
    "group": (
        lipbench.Problem(operators.Matrix(A, columns=3), X, 0.7, costs.Group()),
        lambda f: cp.sum(cp.norm(cp.reshape(f, (24, 3), order="C"), axis=1)),
    ),
    "nuclear": (
        lipbench.Problem(operators.Mask((4, 6), range(0, 24, 2)), X[:, 0], 0.4, costs.Nuclear()),
        lambda f: cp.normNuc(cp.reshape(f, (4, 6), order="C")),
    ),
    "complex": (
        lipbench.Problem(
            operators.PartialFourier((23,), range(12)), X[:, 0] + 1j * X[:, 1], 4.0, costs.L1()
        ),
        lambda f: cp.sum(cp.abs(f)),
    ),
}


@pytest.mark.parametrize("case", LASSOS)
@pytest.mark.parametrize("name", LASSO_SOLVERS)
def test_the_l1_family(name, case):
    problem, model = LASSOS[case]
    if name == "pylops-fista" and model is not cp.norm1:
        assert "l1 norm only" in build(name).unsupported(problem)
    else:
        assert_optimal(answer(build(name), problem), problem, model)


@pytest.mark.parametrize("case", OTHERS)
@pytest.mark.parametrize("name", NORM_SOLVERS)
def test_other_problems_are_solved_or_declined(name, case):
    problem, model = OTHERS[case]
    if name in GENERAL or (name, case) in [
        ("celer", "group"),
        ("skglm", "group"),
        ("adelie", "group"),
        ("pylops-fista", "complex"),
    ]:
        assert_optimal(answer(build(name), problem), problem, model)
    else:
        assert name.split("-")[0] in build(name).unsupported(problem).lower()


LABELS = np.arange(24) % 8
COMPLEX = operators.Matrix(A + 1j * A[::-1])
SPECIALISTS = {
    "celer, weighted": ("celer", *LASSOS["weighted"]),
    "lars": ("lars", *LASSOS["plain"]),
    "fista": ("pylops-fista", *LASSOS["plain"]),
    "skglm": ("skglm", *LASSOS["sparse"]),
    "skglm, tasks": ("skglm", *OTHERS["group"]),
    "skglm, complex data": (
        "skglm",
        replace(BASE, measurement=X[:, 0] + 1j * X[:, 1]),
        lambda f: cp.sum(cp.abs(f)),
    ),
    "skglm, groups": (
        "skglm",
        replace(BASE, cost=costs.Group(LABELS, WEIGHTS[:8])),
        lambda f: sum(WEIGHTS[label] * cp.norm(f[label::8]) for label in range(8)),
    ),
    "skglm, complex matrix": (
        "skglm",
        replace(BASE, operator=COMPLEX),
        lambda f: cp.sum(cp.abs(f)),
    ),
    "sortedl1": (
        "sortedl1",
        replace(BASE, cost=costs.OrderedL1()),
        lambda f: cp.dotsort(cp.abs(f), np.linspace(1, 0.5, 24)),
    ),
}
SPECIALISTS |= {
    case.replace("skglm", other): (other, *rest)
    for case, (name, *rest) in SPECIALISTS.items()
    for other in ("adelie", "celer")
    if name == "skglm"
}


@pytest.mark.parametrize("penalty", ["search", "given"])
@pytest.mark.parametrize("case", SPECIALISTS)
def test_the_penalty_is_searched_for_or_given(case, penalty):
    name, problem, model = SPECIALISTS[case]
    if penalty == "given":
        assert "matched_penalty" in build(name, penalty=penalty).unsupported(problem)
        operator, x = problem.operator, problem.measurement
        best = lipbench.solve(operator, x, problem.eps, problem.cost, tol=1e-11).solution
        matching = problem.cost.polar(operator.adjoint(x - operator.apply(best)))
        problem = replace(problem, penalty=matching)
    assert_optimal(answer(build(name, penalty=penalty), problem), problem, model)


IN_SINGLE = {case: SPECIALISTS[case] for case in SPECIALISTS if case != "sortedl1"}
IN_SINGLE |= {name: (name, BASE, cp.norm1) for name in ("spams", "sporco", "spgl1")}


@pytest.mark.parametrize("case", IN_SINGLE)
def test_single_precision_reaches_its_rounding(case):
    name, problem, model = IN_SINGLE[case]
    solver = build(name, precision="single")
    prepared = replace(problem, operator=solver.prepare_operator(problem.operator))
    if isinstance(solver, lipbench.OneShotSolver):
        found = solver.solve(prepared, 1e-5)
    else:
        *_, found = islice(solver.iterate(prepared), 5)
    assert_optimal(getattr(found, "solution", found), problem, model, error=1e-4)


def test_a_given_penalty_is_used():
    wrong = answer(build("celer", penalty="given"), replace(BASE, penalty=1e3))
    assert not wrong.any()


@pytest.mark.parametrize("matrix", [A, COMPLEX.matrix(), scipy.sparse.csr_array(COMPLEX.matrix())])
def test_the_group_form_is_the_same_problem(matrix):
    x = X + 1j * X[::-1]
    problem = lipbench.Problem(
        operators.Matrix(matrix, 3), x, 1.0, costs.Group(LABELS, WEIGHTS[:8])
    )
    for form in (Groups.of(problem), Groups.of(problem).for_one_task()):
        y = form.measurement(x)
        coefficients = RNG.standard_normal((form.matrix.shape[1], *y.shape[1:]))
        f, groups = form.unknown(coefficients), np.split(coefficients, form.bounds[1:-1])
        assert form.measurement(matrix @ f) == pytest.approx(form.matrix @ coefficients)
        sizes = list(map(np.linalg.norm, groups))
        assert problem.cost.value(f) == pytest.approx(form.weights @ sizes)


@pytest.mark.parametrize(
    "name", [name for name in NORM_SOLVERS if name not in PENALISED] + ["lars"]
)
def test_an_exact_fit(name):
    problem = replace(BASE, measurement=A[:, :2] @ [1.0, -2.0], eps=0.0)
    assert_optimal(answer(build(name), problem), problem)


@pytest.mark.parametrize(("of_matrix", "of_data"), [(1, 1e-8), (1e-8, 1e-8), (1e-6, 1), (1e6, 1)])
@pytest.mark.parametrize("name", [name for name in NORM_SOLVERS if name != "lipbench"])
def test_units_are_no_handicap(name, of_matrix, of_data):
    _, problem, model = SPECIALISTS["sortedl1" if name == "sortedl1" else "lars"]
    problem = replace(problem, eps=0.0) if name == "highs" else problem
    scaled = replace(
        problem,
        operator=operators.Matrix(of_matrix * A),
        measurement=of_data * problem.measurement,
        eps=of_data * problem.eps,
    )
    assert_optimal(answer(build(name), scaled) * of_matrix / of_data, problem, model)


@pytest.mark.parametrize("eps", [0.4, np.array([0.3, 1.0, 2.0])])
@pytest.mark.parametrize("name", [name for name in LASSO_SOLVERS if not name.startswith("py")])
def test_many_problems(name, eps):
    answers = build(name).solve_many(lipbench.ProblemSet(BASE.operator, X.T, eps, BASE.cost), 1e-8)
    for f, x, radius in zip(answers, X.T, np.broadcast_to(eps, 3), strict=True):
        assert_optimal(f, replace(BASE, measurement=x, eps=radius))


@pytest.mark.parametrize("name", LASSO_SOLVERS)
def test_a_path(name):
    solver, path = build(name), [0.95 * np.linalg.norm(X[:, 0]), 2.0, 0.05, 0.4]
    whole = getattr(solver, "solve_path", lambda *_: None)(BASE, path, 1e-8)
    answers, f = iter(whole or ()), None
    for eps in path:
        problem = replace(BASE, eps=eps, start=f)
        f = answer(solver, problem) if whole is None else next(answers)
        assert_optimal(f, problem)


def test_a_missing_library_is_reported_with_the_reason():
    class Missing(SOLVERS["spgl1"]):
        modules = ("no_such_library",)

    with pytest.raises(lipbench.UnsupportedError, match=r"no_such_library.*peers\[spgl1\]"):
        lipbench.solve(A, X[:, 0], 0.4, solver=Missing())


def test_cvxpy_declines_a_huge_operator():
    huge = lipbench.Problem(operators.DCT((256, 256)), np.ones((256, 256)), 1.0, costs.L1())
    assert "too many" in build("cvxpy-scs").unsupported(huge)


def test_lipbench_gets_no_credit_without_a_certificate(monkeypatch):
    uncertified = replace(lipbench.solve(A, X[:, 0], 0.4), status="stalled")
    monkeypatch.setattr(lipbench, "solve", lambda *_, **__: uncertified)
    with pytest.raises(RuntimeError, match="not certified"):
        build("lipbench").solve(BASE, 1e-6)


@pytest.mark.parametrize("name", TV_SOLVERS)
def test_total_variation_denoising(name):
    image = np.kron([[0, 1], [1, 2]], np.ones((4, 4))) + np.random.default_rng(0).normal(
        0, 0.2, (8, 8)
    )
    f, steps = cp.Variable((8, 8)), np.diff(np.eye(8), axis=0, append=np.eye(8)[-1:])
    gradient = cp.vstack([cp.vec(steps @ f, order="C"), cp.vec(f @ steps.T, order="C")])
    cp.Problem(
        cp.Minimize(cp.sum_squares(f - image) / 2 + 0.2 * cp.sum(cp.norm(gradient, axis=0)))
    ).solve(solver="CLARABEL")
    whole, eps = operators.Mask((8, 8), np.ones((8, 8), bool)), np.linalg.norm(f.value - image)
    problem = lipbench.Problem(whole, image.ravel(), eps, costs.TotalVariation(), penalty=0.2)

    solver = build(name)
    assert solver.unsupported(problem) is None
    if isinstance(solver, lipbench.OneShotSolver):
        found = solver.solve(problem, 1e-10)
    else:
        *_, found = islice(solver.iterate(problem), 3000)
    np.testing.assert_allclose(found, f.value, atol=2e-3)
    assert solver.unsupported(replace(BASE, cost=costs.Linf()))
