"""Total variation at its limits: a volume in little memory, and images to the default gap.

python benchmarks/imaging.py

Fails if the volume takes over 1 GB, or if an image is not certified within a minute.
"""

import resource
import sys
from dataclasses import replace
from time import perf_counter

import numpy as np

import lipbench
from lipbench import costs, operators, problems
from lipbench.problems.collection.scanners import Tomography

VOLUME_SIDE, MOST_BYTES, MOST_SECONDS = 128, 10**9, 60


def volume() -> lipbench.Problem:
    """Nested ellipsoids in white noise."""
    x, y, z = np.ix_(*[np.linspace(-1, 1, VOLUME_SIDE)] * 3)
    clean = 0.5 * (x**2 + y**2 + 1.5 * z**2 < 0.8) + 0.5 * ((x - 0.2) ** 2 + 3 * y**2 + z**2 < 0.2)
    noise = 0.1 * np.random.default_rng(0).standard_normal(clean.shape)
    whole = operators.Mask(clean.shape, np.arange(clean.size))
    eps = float(np.linalg.norm(noise))
    return lipbench.Problem(whole, (clean + noise).ravel(), eps, costs.TotalVariation())


def images() -> dict[str, lipbench.Problem]:
    families = {
        "denoising": problems.TVDenoising(side=256),
        "deblurring": problems.TVDeblurring(side=256),
        "inpainting": problems.TVInpainting(side=256),
        "Cartesian MRI": problems.CartesianMRI(side=256),
        "tomography": Tomography(side=128, pixels=True, snr_db=40),
    }
    posed = {
        name: each.generate(np.random.default_rng(0)).problem for name, each in families.items()
    }
    scan = replace(posed["tomography"], cost=costs.TotalVariation(), bounds=(0, None))
    return posed | {"tomography": scan}


def is_certified(name: str, problem: lipbench.Problem, tol: float) -> bool:
    given = problem.operator, problem.measurement, problem.eps, problem.cost
    start = perf_counter()
    result = lipbench.solve(*given, bounds=problem.bounds, tol=tol, time_limit=MOST_SECONDS)
    size = " x ".join(map(str, result.solution.shape))
    print(f"{name}, {size}: {result.status}, gap {result.gap:.1e}, {perf_counter() - start:.2g} s")
    return result.status == "optimal"


def main() -> int:
    passed = [is_certified("volume", volume(), 1e-4)]
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(f"the whole process peaked at {peak / 1e6:.0f} MB")
    passed += [is_certified(name, problem, 1e-6) for name, problem in images().items()]
    return 0 if all(passed) and peak <= MOST_BYTES else 1


if __name__ == "__main__":
    sys.exit(main())
