"""The built-in metrics."""

from lipbench.core.hooks import hookimpl
from lipbench.core.metric import Metric
from lipbench.metrics.diagnostics import Margin, StepSize
from lipbench.metrics.optimality import Distance, Error, Gap, Suboptimality
from lipbench.metrics.recovery import NMSE, PSNR, SignErrors, TruthDistance


@hookimpl
def lipbench_metrics() -> dict[str, type[Metric]]:
    return {
        "error": Error,
        "gap": Gap,
        "distance": Distance,
        "suboptimality": Suboptimality,
        "truth-distance": TruthDistance,
        "nmse": NMSE,
        "psnr": PSNR,
        "sign-errors": SignErrors,
        "margin": Margin,
        "step-size": StepSize,
    }
