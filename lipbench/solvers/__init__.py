"""The built-in solvers."""

from lipbench.core.hooks import hookimpl
from lipbench.core.solver import Solver
from lipbench.solvers.acp import AcceleratedCP
from lipbench.solvers.cp import ChambollePock
from lipbench.solvers.csalsa import CSalsa
from lipbench.solvers.fista import Fista
from lipbench.solvers.flips import Flips, FlipsAQO, FlipsLO, FlipsSQO
from lipbench.solvers.pagd import Pagd
from lipbench.solvers.threshold import Threshold

__all__ = [
    "AcceleratedCP",
    "CSalsa",
    "ChambollePock",
    "Fista",
    "Flips",
    "FlipsAQO",
    "FlipsLO",
    "FlipsSQO",
    "Pagd",
    "Threshold",
]


@hookimpl
def lipbench_solvers() -> dict[str, type[Solver]]:
    return {
        "auto": Flips,
        "flips": Flips,
        "flips-lo": FlipsLO,
        "flips-sqo": FlipsSQO,
        "flips-aqo": FlipsAQO,
        "pagd": Pagd,
        "cp": ChambollePock,
        "acp": AcceleratedCP,
        "csalsa": CSalsa,
        "fista": Fista,
        "threshold": Threshold,
    }
