"""The built-in solvers."""

from lipbench.core.hooks import hookimpl
from lipbench.core.solver import Solver
from lipbench.solvers.flips import Flips, FlipsAQO, FlipsLO, FlipsSQO
from lipbench.solvers.threshold import Threshold

__all__ = ["Flips", "FlipsAQO", "FlipsLO", "FlipsSQO", "Threshold"]


@hookimpl
def lipbench_solvers() -> dict[str, type[Solver]]:
    return {
        "auto": Flips,
        "flips": Flips,
        "flips-lo": FlipsLO,
        "flips-sqo": FlipsSQO,
        "flips-aqo": FlipsAQO,
        "threshold": Threshold,
    }
