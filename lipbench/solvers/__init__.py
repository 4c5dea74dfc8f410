"""The built-in solvers."""

from lipbench.core.hooks import hookimpl
from lipbench.core.solver import Solver
from lipbench.solvers.acp import AcceleratedCP
from lipbench.solvers.active_set import ActiveSet
from lipbench.solvers.adaptive_cp import AdaptiveCP
from lipbench.solvers.auto import Auto
from lipbench.solvers.coordinate_descent import CoordinateDescent
from lipbench.solvers.cp import ChambollePock
from lipbench.solvers.csalsa import CSalsa
from lipbench.solvers.douglas_rachford import DouglasRachford
from lipbench.solvers.fista import Fista
from lipbench.solvers.flips import Flips, FlipsAQO, FlipsLO, FlipsSQO
from lipbench.solvers.interior_point import InteriorPoint
from lipbench.solvers.low_rank import LowRank
from lipbench.solvers.mixed_flips import MixedFlips
from lipbench.solvers.newton import Newton
from lipbench.solvers.pagd import Pagd
from lipbench.solvers.threshold import Threshold
from lipbench.solvers.working_set import WorkingSet

__all__ = [
    "AcceleratedCP",
    "ActiveSet",
    "AdaptiveCP",
    "Auto",
    "CSalsa",
    "ChambollePock",
    "CoordinateDescent",
    "DouglasRachford",
    "Fista",
    "Flips",
    "FlipsAQO",
    "FlipsLO",
    "FlipsSQO",
    "InteriorPoint",
    "LowRank",
    "MixedFlips",
    "Newton",
    "Pagd",
    "Threshold",
    "WorkingSet",
]


@hookimpl
def lipbench_solvers() -> dict[str, type[Solver]]:
    return {
        "auto": Auto,
        "flips": Flips,
        "flips-lo": FlipsLO,
        "flips-sqo": FlipsSQO,
        "flips-aqo": FlipsAQO,
        "pagd": Pagd,
        "cp": ChambollePock,
        "acp": AcceleratedCP,
        "csalsa": CSalsa,
        "fista": Fista,
        "working-set": WorkingSet,
        "coordinate-descent": CoordinateDescent,
        "active-set": ActiveSet,
        "flips-mixed": MixedFlips,
        "cp-adaptive": AdaptiveCP,
        "dr-mixed": DouglasRachford,
        "low-rank": LowRank,
        "newton": Newton,
        "interior-point": InteriorPoint,
        "threshold": Threshold,
    }
