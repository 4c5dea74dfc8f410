"""Each loss in CVXPY, from its definition, and a plugin's loss as the docs write it."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import lipbench
from lipbench import losses


@dataclass(frozen=True)
class Quantile(lipbench.Loss):
    level: float = 0.8

    def value(self, x, z):
        return np.maximum(self.level * (x - z), (self.level - 1) * (x - z))

    def dual(self, x, u):
        return u * x

    def dual_range(self, x):
        return self.level - 1, self.level

    def prox(self, x, v, t):
        return v + np.clip(x - v, t * (self.level - 1), t * self.level)


def poisson(background):
    def model(x, z, w):
        mean, seen = z + background, x > 0
        logs = (w * x)[seen] @ (np.log(x[seen]) - cp.log(mean[seen]))
        return w @ (mean - x) + logs, mean >= 0

    return model


# What `loss=` is given, and from x, z and the weights the loss, with any constraint of its domain.
LOSSES = {
    "l1": ("l1", lambda x, z, w: (w @ cp.abs(x - z),)),
    "linf": ("linf", lambda x, z, w: (cp.norm_inf(cp.multiply(w, x - z)),)),
    "l2": ("l2", lambda x, z, w: (cp.norm(cp.multiply(np.sqrt(w), x - z)),)),
    "huber": (losses.Huber(0.7), lambda x, z, w: (w @ cp.huber(x - z, 0.7) / 2,)),
    "quantile": (Quantile(), lambda x, z, w: (w @ cp.maximum(0.8 * (x - z), 0.2 * (z - x)),)),
    "logistic": ("logistic", lambda x, z, w: (w @ cp.logistic(-cp.multiply(x, z)),)),
    "poisson": ("poisson", poisson(0.0)),
    "poisson with a background": (losses.Poisson(0.5), poisson(0.5)),
}
