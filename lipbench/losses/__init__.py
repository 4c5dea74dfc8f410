"""The built-in losses. Any cost serves as one too, as a norm of the residual."""

from lipbench.core.hooks import hookimpl
from lipbench.core.loss import Loss
from lipbench.losses.huber import Huber
from lipbench.losses.logistic import Logistic
from lipbench.losses.poisson import Poisson

__all__ = ["Huber", "Logistic", "Poisson"]


@hookimpl
def lipbench_losses() -> dict[str, type[Loss]]:
    return {"huber": Huber, "poisson": Poisson, "logistic": Logistic}
