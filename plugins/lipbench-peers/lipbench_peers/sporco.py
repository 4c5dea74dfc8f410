"""SPORCO (Wohlberg, 2017): ADMM for the l1 norm in a ball."""

from dataclasses import dataclass

import numpy as np

import lipbench
from lipbench_peers.forms import Array, Lasso, as_set, cast, columns_with_one_eps
from lipbench_peers.peer import EitherPrecision


@dataclass(frozen=True)
class Sporco(EitherPrecision, lipbench.OneShotSolver):
    """SPORCO's MinL1InL2Ball, on all columns at once."""

    rho: float = 1.0  # in units that are free of scale
    auto_rho: bool = False  # the library adapts rho by default, which is mostly slower here

    extra = "sporco"
    modules = ("sporco.admm.bpdn",)

    def unsupported(self, problem: lipbench.Problem) -> str | None:
        return Lasso.misfit(problem, "SPORCO", dense=True)

    def solve(self, problem: lipbench.Problem, tol: float) -> Array:
        return self.solve_many(as_set(problem), tol)[0]

    def solve_many(self, problems: lipbench.ProblemSet, tol: float) -> Array:
        from sporco.admm.bpdn import MinL1InL2Ball

        lasso = Lasso.of(problems, dense=True)
        columns, eps, scales = columns_with_one_eps(problems)
        # Columns of unit length balance ADMM's two constraints.
        gain = lasso.matrix.shape[1] ** 0.5 / float(np.linalg.norm(lasso.matrix))
        # In these units the noise in one entry is about 1, so that `rho` is free of scale.
        unit = (eps or np.abs(columns).max()) / len(columns) ** 0.5
        options = {
            "MaxMainIter": 100_000,
            "RelStopTol": tol,
            "NonNegCoef": lasso.positive,
            "AutoRho": {"Enabled": self.auto_rho},
            "rho": self.rho,
        }
        matrix, signals = cast(gain * lasso.matrix, self.real), cast(columns / unit, self.real)
        if problems.starts is not None:
            starts = np.reshape(problems.starts[:], (len(problems), -1)) * lasso.weights
            first = starts.T / (scales * gain * unit)
            residual = signals - matrix @ first
            pull = matrix.T @ residual
            options["Y0"] = np.vstack([first, matrix @ first])
            # Without a dual start too, the library fails.
            size = self.rho * np.abs(pull).max(axis=0)
            options["U0"] = np.vstack([pull, -residual]) / np.where(size > 0, size, 1)
        admm = MinL1InL2Ball(matrix, signals, eps / unit, MinL1InL2Ball.Options(options))
        admm.solve()
        return lasso.unknowns(admm.block_sep0(admm.Y), scales * gain * unit)
