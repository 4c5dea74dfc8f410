"""The k-support norm for lipbench, with a problem where it matters and a solver."""

import lipbench
from lipbench_ksupport.douglas_rachford import DouglasRachford
from lipbench_ksupport.norm import KSupport
from lipbench_ksupport.problem import CorrelatedFeatures

__all__ = ["CorrelatedFeatures", "DouglasRachford", "KSupport"]


@lipbench.hookimpl
def lipbench_costs() -> dict[str, type[lipbench.Cost]]:
    return {"k-support": KSupport}


@lipbench.hookimpl
def lipbench_problems() -> dict[str, type[lipbench.ProblemFamily]]:
    return {"correlated-features": CorrelatedFeatures}


@lipbench.hookimpl
def lipbench_solvers() -> dict[str, type[lipbench.Solver]]:
    return {"douglas-rachford": DouglasRachford}
