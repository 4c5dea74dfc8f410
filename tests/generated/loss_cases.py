"""A generated problem under another loss than squares, perhaps with weights and a ridge."""

import warnings
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from tests.generated.cases import COSTS, Case
from tests.loss_models import LOSSES


@dataclass
class LossCase(Case):
    loss: str = "l1"
    weights: np.ndarray = field(default_factory=lambda: np.ones(0))
    ridge: float = 0.0

    iterations = 800

    @classmethod
    def drawn(cls, seed):
        case, rng = super().drawn(seed), np.random.default_rng([seed, 1])
        case.loss, rows = list(LOSSES)[seed % len(LOSSES)], len(case.x)
        case.weights = rng.choice([0, 0.5, 1, 1, 3], rows) if rng.random() < 0.3 else np.ones(rows)
        case.weights[0] = 1
        typical = np.clip(0.4 / case.units, case.lower, case.upper)
        typical[15:] = np.clip(0, case.lower, case.upper)[15:]
        if case.loss == "logistic":
            case.x = np.where(case.x > 0, 1.0, -1.0)
        elif case.loss.startswith("poisson"):
            case.A = np.abs(case.A)
            case.A[:, :15] += case.units[:15] * ~case.A[:, :15].any(axis=1, keepdims=True)
            means = np.abs(case.x) * rng.choice([0.3, 3])
            case.x = 1.0 * rng.poisson(means) + (np.arange(rows) == 0)
        shape, cost, _ = COSTS[case.name]
        price, misfit = cost.value(typical.reshape(shape)), case.misfit(typical).value
        misfit = misfit if np.isfinite(misfit) else case.x.sum()
        case.level = {
            "eps": rng.choice([0.05, 0.3, 0.7]) * misfit,
            "penalty": rng.choice([0.01, 0.1, 1]) * misfit / price,
            "budget": rng.choice([0.2, 0.8, 5]) * price,
        }[case.form]
        if case.form == "penalty" and rng.random() < 0.3:
            case.ridge = case.level * price / (typical @ typical)
        return case

    @property
    def scale(self):
        at_zero = self.measured(np.zeros(len(self.units)))[1]
        return at_zero if at_zero < np.inf else self.weights @ self.x

    def arguments(self):
        data, keywords, inputs = super().arguments()
        weights = None if (self.weights == 1).all() else self.weights
        more = {"loss": LOSSES[self.loss][0], "weights": weights, "ridge": self.ridge or None}
        return data, keywords | more, inputs

    def model(self, f):
        """The loss, and the constraints of its domain."""
        kept = self.weights > 0
        f = f if isinstance(f, cp.Expression) else cp.Constant(f)
        loss, *domain = LOSSES[self.loss][1](self.x[kept], self.A[kept] @ f, self.weights[kept])
        return loss, domain

    def misfit(self, f):
        return self.model(f)[0]

    @np.errstate(all="ignore")
    def measured(self, f):
        """The cost, and the loss together with the ridge."""
        loss, domain = self.model(f.ravel())
        is_inside = all(each.violation().max() <= 0 for each in domain)
        value = loss.value + self.ridge * np.sum(f**2) / 2 if is_inside else np.inf
        return super().measured(f)[0], value

    def objective(self, cost, residual):
        if self.form == "penalty":
            return residual + self.level * cost
        return super().objective(cost, residual)

    def witness(self, goal=None):
        f = cp.multiply(1 / self.units, cp.Variable(len(self.units)))
        (cost, constraints), (loss, domain) = self.in_cvxpy(f), self.model(f)
        constraints += [each.args[1] >= 1e-8 for each in domain]
        level = self.level * (1 - 1e-7)
        match goal or self.form:
            case "eps":
                aim, constraints = cost, [*constraints, loss <= level]
            case "penalty":
                aim = loss + self.level * cost + self.ridge * cp.sum_squares(f) / 2
            case "budget":
                aim, constraints = loss, [*constraints, cost / level <= 1]
            case _:
                aim = cost if goal == "cost" else loss
        with warnings.catch_warnings(action="ignore"):
            try:
                cp.Problem(cp.Minimize(aim), constraints).solve(solver="CLARABEL")
            except cp.SolverError:
                return np.inf, np.inf
        return (np.inf, np.inf) if f.value is None else self.measured(self._inside(f.value))

    def least_residual(self):
        return self.witness("residual")[1]
