"""The built-in solvers."""

from lipbench.core.hooks import hookimpl
from lipbench.core.solver import Solver
from lipbench.solvers.auto.proximal_newton import ProximalNewton
from lipbench.solvers.auto.solver import Auto
from lipbench.solvers.external.solvers import External, ExternalOneShot
from lipbench.solvers.interior.solver import InteriorPoint
from lipbench.solvers.losses.augmented_lagrangian import AugmentedLagrangian
from lipbench.solvers.ordered.close_fit import ClusterActiveSet
from lipbench.solvers.ordered.descent import ClusterDescent
from lipbench.solvers.paper.acp import AcceleratedCP
from lipbench.solvers.paper.cp import ChambollePock
from lipbench.solvers.paper.csalsa import CSalsa
from lipbench.solvers.paper.fista import Fista
from lipbench.solvers.paper.flips import Flips, FlipsAQO, FlipsLO, FlipsSQO
from lipbench.solvers.paper.mixed_flips import MixedFlips
from lipbench.solvers.paper.pagd import Pagd
from lipbench.solvers.paper.threshold import Threshold
from lipbench.solvers.quasi_newton.orthant_wise import QuasiNewton
from lipbench.solvers.second_order.newton import Newton
from lipbench.solvers.splitting.adaptive_cp import AdaptiveCP
from lipbench.solvers.splitting.douglas_rachford import DouglasRachford
from lipbench.solvers.splitting.low_rank import LowRank
from lipbench.solvers.variation.line import ExactLine
from lipbench.solvers.variation.sweeps import VariationSweeps
from lipbench.solvers.working_set.active_set import ActiveSet
from lipbench.solvers.working_set.coordinate_descent import CoordinateDescent
from lipbench.solvers.working_set.exact import WorkingSet

__all__ = [
    "AcceleratedCP",
    "ActiveSet",
    "AdaptiveCP",
    "AugmentedLagrangian",
    "Auto",
    "CSalsa",
    "ChambollePock",
    "ClusterActiveSet",
    "ClusterDescent",
    "CoordinateDescent",
    "DouglasRachford",
    "ExactLine",
    "External",
    "ExternalOneShot",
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
    "ProximalNewton",
    "QuasiNewton",
    "Threshold",
    "VariationSweeps",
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
        "cluster-descent": ClusterDescent,
        "cluster-active-set": ClusterActiveSet,
        "flips-mixed": MixedFlips,
        "cp-adaptive": AdaptiveCP,
        "dr-mixed": DouglasRachford,
        "low-rank": LowRank,
        "quasi-newton": QuasiNewton,
        "newton": Newton,
        "interior-point": InteriorPoint,
        "proximal-newton": ProximalNewton,
        "augmented-lagrangian": AugmentedLagrangian,
        "threshold": Threshold,
        "tv-line": ExactLine,
        "tv-sweeps": VariationSweeps,
        "external": External,
        "external-one-shot": ExternalOneShot,
    }
