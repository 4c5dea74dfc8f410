"""lipbench as a scikit-learn estimator. It needs the extra `lipbench[sklearn]`."""

import warnings
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from lipbench.api import solve, solve_many
from lipbench.api.folds import WithIntercept, as_splits
from lipbench.api.intercept import with_intercept
from lipbench.core import errors
from lipbench.core.arrays import Array
from lipbench.core.errors import require

try:
    from sklearn import exceptions, get_config
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
    from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "lipbench.sklearn needs scikit-learn 1.6 or later: pip install 'lipbench[sklearn]'"
    ) from error

__all__ = ["Regressor"]

DENSE_ENTRIES = 2**22  # a sparse X up to this size is written out to be centred
FORMS = "penalty", "eps", "sigma", "budget"


class ConvergenceWarning(errors.ConvergenceWarning, exceptions.ConvergenceWarning):
    """What the estimator warns with, so that a filter for either library's class catches it."""


class Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A linear model fitted by `lipbench.solve`, whose arguments these mostly are.

    Give at most one of `penalty`, `eps`, `sigma` and `budget`. With none, the penalty is 1, or
    if `cv` is given, eps is "cv". `Lasso(alpha)` is `Regressor(penalty=alpha * n_samples)`, and
    with sample weights `Regressor(penalty=alpha * sum(sample_weight))`. With a `loss`, `predict`
    still gives the linear prediction, which for "logistic" is the log-odds of the label 1.

    Args:
        cv: The folds for `eps="cv"`: their number, a splitter, or (train, test) pairs of indices.
        fit_intercept: Whether to fit a constant, which has no cost and no bounds.
        joint: Whether several targets are one problem, as `cost="group"` needs in order to select
            the same features for all. By default each is its own.

    Attributes:
        coef_, intercept_, n_iter_: As in scikit-learn's linear models.
        result_: The `lipbench.Result` of the centred problem, with its certificate. With
            `eps="cv"` and separate targets, a list of them. With a `loss` and an intercept, the
            last row of its solution is that problem's intercept.
    """

    def __init__(
        self,
        cost: Any = "l1",
        *,
        penalty: Any = None,
        eps: Any = None,
        sigma: Any = None,
        budget: Any = None,
        loss: Any = None,
        ridge: Any = None,
        cv: Any = None,
        fit_intercept: bool = True,
        joint: bool = False,
        bounds: Any = None,
        shape: Any = None,
        solver: Any = "auto",
        tol: float = 1e-6,
        max_iterations: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        self.cost, self.bounds, self.shape = cost, bounds, shape
        self.penalty, self.eps, self.sigma, self.budget = penalty, eps, sigma, budget
        self.loss, self.ridge = loss, ridge
        self.cv, self.fit_intercept, self.joint = cv, fit_intercept, joint
        self.solver, self.tol = solver, tol
        self.max_iterations, self.time_limit = max_iterations, time_limit

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **metadata: Any) -> Self:
        """`metadata` is for the splitter in `cv`: `groups`, or whatever is routed to it."""
        self._check_parameters()
        X, y = validate_data(
            self, X, y, accept_sparse="csr", dtype=np.float64, multi_output=True, y_numeric=True
        )
        y = np.asarray(y.toarray() if issparse(y) else y, dtype=float)
        weights = None
        if sample_weight is not None:
            weights = _check_sample_weight(sample_weight, X, dtype=np.float64)
        shares = np.ones(len(y)) if weights is None else weights
        require(shares.min() >= 0, f"sample weights must not be negative: one is {shares.min():g}")
        require(shares.any(), "the sample weights are all zero")
        shares = shares / shares.sum() * bool(self.fit_intercept)
        x_mean, y_mean = shares @ X, shares @ y
        if self._has_own_column:  # X is centred only to make it better conditioned
            y_mean = np.zeros_like(y_mean)
            x_mean = np.zeros_like(x_mean) if _stays_sparse(X) else x_mean
        splits = self._splits(X, y, metadata)
        token = errors.convergence_category.set(ConvergenceWarning)
        try:
            found = self._solve(_centred(X, x_mean), y - y_mean, weights, splits)
        finally:
            errors.convergence_category.reset(token)

        self.result_ = found[0] if len(found) == 1 else found
        solutions = np.stack([result.solution for result in found], axis=-1)
        solutions = solutions.reshape(-1, *y.shape[1:])
        if self._has_own_column:
            solutions, y_mean = solutions[:-1], solutions[-1]
        self.coef_ = solutions.T.copy()
        self.intercept_ = y_mean - self.coef_ @ x_mean
        self.n_iter_ = int(max(np.max(result.iterations) for result in found))
        return self

    def predict(self, X: Any) -> Array:
        check_is_fitted(self, "coef_")
        X = validate_data(self, X, accept_sparse=("csr", "csc", "coo"), reset=False)
        return X @ self.coef_.T + self.intercept_

    def get_metadata_routing(self) -> Any:
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if hasattr(self.cv, "split"):
            fit_calls_split = MethodMapping().add(caller="fit", callee="split")
            router.add(splitter=self.cv, method_mapping=fit_calls_split)
        return router

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check_parameters(self) -> None:
        """Those that `solve` does not see, and the mistakes that it would take for numbers."""
        for name in "fit_intercept", "joint":
            value = getattr(self, name)
            is_flag = isinstance(value, Integral | np.bool_) and value in (True, False)
            require(is_flag, f"{name} must be True or False, not {value!r}")
        for name in *FORMS, "ridge", "max_iterations", "time_limit":
            value = getattr(self, name)
            require(not isinstance(value, bool | np.bool_), f"{name} must be a number, not {value}")
        if isinstance(self.eps, str):
            require(self.eps == "cv", f'eps must be a number or "cv", not {self.eps!r}')
        elif self.cv is not None and not self._cross_validates:
            # No error, since scikit-learn's own checks set `cv` on any estimator that has one.
            warnings.warn('cv is ignored: it gives the folds for eps="cv"', stacklevel=3)

    @property
    def _has_own_column(self) -> bool:
        """Whether the intercept has one. Under squares, centring X and y is enough."""
        return bool(self.fit_intercept) and self.loss is not None

    @property
    def _cross_validates(self) -> bool:
        has_form = any(getattr(self, form) is not None for form in FORMS)
        return isinstance(self.eps, str) or (self.cv is not None and not has_form)

    def _splits(self, X: Any, y: Array, metadata: dict[str, Any]) -> Any:
        """Listed once, so that every target gets the same, even from a generator."""
        metadata = {name: value for name, value in metadata.items() if value is not None}
        if metadata and get_config()["enable_metadata_routing"]:
            metadata = process_routing(self, "fit", **metadata).splitter.split
        elif unknown := sorted(metadata.keys() - {"groups"}):
            raise TypeError(f"fit got an unexpected keyword argument {unknown[0]!r}")
        require(
            not metadata or hasattr(self.cv, "split"),
            "groups are for a splitter that reads them, such as cv=GroupKFold()",
        )
        return None if self.cv is None else as_splits(self.cv, X, y, len(y), **metadata)

    def _solve(self, A: Any, y: Array, weights: Array | None, splits: Any) -> list[Any]:
        keywords = self.get_params(deep=False) | {"weights": weights}
        del keywords["fit_intercept"], keywords["joint"], keywords["cv"]
        if self._has_own_column:
            A, keywords = with_intercept(A, y.shape[1:] if self.joint else (), keywords)
        if self._cross_validates:
            is_centred = self.fit_intercept and not self._has_own_column
            keywords |= {"eps": "cv", "cv": WithIntercept(splits) if is_centred else splits}
        elif all(keywords[form] is None for form in FORMS):
            keywords["penalty"] = 1.0
        if y.ndim == 1 or self.joint:
            return [solve(A, y, **keywords)]
        if "cv" in keywords:
            return [solve(A, target, **keywords) for target in y.T]
        return [solve_many(A, y, **keywords)]


class _LassoName(str):
    """A class name in which `SelectFromModel` finds "Lasso".

    Only then, or if `penalty == "l1"`, does it keep the nonzero coefficients and not just those
    above the mean. Renaming the class would rename its step in users' pipelines.
    """

    def __contains__(self, part: object) -> bool:
        return part == "Lasso" or str(part) in str(self)


Regressor.__name__ = _LassoName(Regressor.__name__)


def _stays_sparse(X: Any) -> bool:
    return issparse(X) and X.shape[0] * X.shape[1] > DENSE_ENTRIES


def _centred(X: Any, mean: Array) -> Any:
    """X less its mean row. A large sparse X stays sparse, inside an operator."""
    if not mean.any():
        return X
    if not _stays_sparse(X):
        return (X.toarray() if issparse(X) else X) - mean
    return LinearOperator(
        X.shape,
        matvec=lambda f: X @ f - mean @ f,
        rmatvec=lambda u: X.T @ u - mean * u.sum(),
        dtype=float,
    )
