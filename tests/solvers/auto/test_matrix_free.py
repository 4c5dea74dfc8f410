"""What `auto` does with an operator that offers only products, told by how many it takes."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import lipbench
from lipbench.core.batch import Batch
from lipbench.core.operator import Composition
from lipbench.operators import DCT, Mask, Matrix, PartialFourier, Wavelet
from lipbench.operators.wrapped import Wrapped
from lipbench.problems import sampling
from lipbench.solvers.auto import written_out
from tests.solvers.small import assert_optimal, gaussian, optimum


def planted(operator, nonzeros, seed=0):
    f = sampling.sparse(np.random.default_rng(seed), operator.input_shape, nonzeros)
    return f, operator.apply(f)


def partial_dct(rows, columns):
    kept = np.random.default_rng(0).choice(columns, rows, replace=False)
    return Mask((columns,), kept) @ DCT((columns,))


@pytest.mark.parametrize("misfit", [0, 0.01])
def test_a_sparse_answer_takes_few_products_even_for_an_exact_fit(misfit):
    operator = partial_dct(200, 1000)
    f, x = planted(operator, 5)
    result = lipbench.solve(operator, x, misfit * np.linalg.norm(x))
    assert result.status == "optimal" and result.products < 80
    assert np.linalg.norm(result.solution - f) <= (1e-8 + 3 * misfit) * np.linalg.norm(f)


def test_an_exact_fit_that_is_not_sparse_is_still_certified():
    A = np.random.default_rng(0).standard_normal((30, 90))
    x = A @ np.ones(90)
    result = lipbench.solve(aslinearoperator(A), x, 0)
    assert result.status == "optimal" and result.products < 400
    assert result.cost == pytest.approx(optimum(A, x, 0, lipbench.costs.L1()), rel=2e-6)


def test_columns_are_probed_once_the_steps_prove_slow():
    operator = Wrapped(aslinearoperator(np.tri(200) / np.sqrt(np.arange(200, 0, -1))))
    _, x = planted(operator, 8)
    eps = 0.01 * np.linalg.norm(x)
    chain, alone = (lipbench.solve(operator, x, eps, solver=s) for s in ("auto", "quasi-newton"))
    assert chain.status == "optimal" and chain.products < alone.products / 2


def test_a_crowded_tight_frame_takes_about_as_many_products_as_splitting_alone():
    rng = np.random.default_rng(0)
    operator = Mask((1024,), rng.random(1024) < 0.5) @ Wavelet((1024,))
    x = operator.apply(rng.standard_normal(1024) ** 3)
    eps = 0.1 * np.linalg.norm(x)
    chain, alone = (lipbench.solve(operator, x, eps, solver=s) for s in ("auto", "dr-mixed"))
    assert chain.status == "optimal" and chain.products < 1.3 * alone.products


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "transform", [Wavelet((8, 8), "haar"), PartialFourier((64,), np.arange(48)) @ DCT((64,))]
)
def test_a_matrix_after_transforms_is_multiplied_out(transform, is_complex):
    size = int(np.prod(transform.output_shape))
    operator = Matrix(gaussian(np.random.default_rng(0), (20, size), is_complex)) @ transform
    A = operator.apply_many(np.eye(64).reshape(64, *operator.input_shape)).T
    _, x = planted(operator, 6)
    eps, cost = 0.05 * np.linalg.norm(x), lipbench.costs.L1()
    result, best = lipbench.solve(operator, x, eps), optimum(A, x, eps, cost)
    assert_optimal(lipbench.solve(A, x, eps), A, x, eps, best)
    assert result.status == "optimal" and result.cost == pytest.approx(best, rel=2e-6)
    assert result.products < 40

    scales = np.array([1, 2, 0, 3])
    many = lipbench.solve_many(operator, np.outer(x, scales), eps * scales)
    np.testing.assert_allclose(many.cost, best * scales, rtol=2e-6)
    penalised = lipbench.solve(operator, x, penalty=result.penalty)
    assert penalised.cost == pytest.approx(best, rel=1e-2)


def test_a_subclass_or_a_foreign_factor_is_not_multiplied_out():
    class Doubled(Composition):
        def apply_many(self, f):
            return 2 * super().apply_many(f)

    def is_worth_writing_out(operator):
        problem = lipbench.Problem(operator, np.ones(3), 1, lipbench.costs.L1())
        return written_out.is_worth_writing_out(Batch.of(problem))

    dense = Matrix(np.ones((3, 8)))
    assert is_worth_writing_out(dense @ DCT((8,)))
    assert not is_worth_writing_out(Doubled(dense, DCT((8,))))
    assert not is_worth_writing_out(dense @ aslinearoperator(np.eye(8)))
    assert not is_worth_writing_out(dense @ Mask((800,), np.arange(8)))


def test_a_batch_of_large_problems_takes_the_steps_of_single_ones():
    A = aslinearoperator(np.random.default_rng(0).standard_normal((80, 1100)))
    X = np.transpose([planted(Wrapped(A), 4, seed)[1] for seed in range(3)])
    eps = 0.05 * np.linalg.norm(X, axis=0)
    many = lipbench.solve_many(A, X, eps)
    stored = [lipbench.solve(A.A, x, radius).cost for x, radius in zip(X.T, eps, strict=True)]
    np.testing.assert_allclose(many.cost, stored, rtol=2e-6)
    assert many.products.mean() < 100


def test_a_path_shares_its_probed_columns():
    A = aslinearoperator(np.random.default_rng(0).standard_normal((60, 200)))
    _, x = planted(Wrapped(A), 12)
    radii = np.linalg.norm(x) * np.geomspace(0.9, 0.02, 25)
    chain, alone = (lipbench.solve_path(A, x, radii, solver=s) for s in ("auto", "quasi-newton"))
    assert sum(r.products for r in chain) < sum(r.products for r in alone) / 2
