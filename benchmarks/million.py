"""Solve a matrix-free problem with a million unknowns, and fail if that takes over 1 GB.

python benchmarks/million.py [PROBLEM] [SOLVER]
"""

import resource
import sys

import numpy as np

import lipbench
from lipbench import operators, problems

SIDE, LIMIT = 1024, 10**9


def sampled_cosines() -> lipbench.ProblemFamily:
    seen = np.random.default_rng(1).random((SIDE, SIDE)) < 0.25
    operator = operators.Mask(seen.shape, seen) @ operators.DCT(seen.shape)
    return problems.SparseRecovery(nonzeros=10_000, operator=operator)


FAMILIES = {
    "sparse-recovery": sampled_cosines,
    "wavelet-inpainting": lambda: problems.WaveletInpainting(side=SIDE),
    "mri": lambda: problems.MRI(side=SIDE),
}


def main(name: str = "sparse-recovery", solver: str = "auto") -> int:
    if name not in FAMILIES:
        sys.exit(f"choose a problem from {', '.join(FAMILIES)}")
    problem = FAMILIES[name]().generate(np.random.default_rng(0)).problem
    result = lipbench.solve(problem.operator, problem.measurement, problem.eps, solver=solver)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(
        f"{name}, {result.solution.size:,} unknowns: {result.status}, gap {result.gap:.1e}, "
        f"{result.products} products; the whole process peaked at {peak / 1e6:.0f} MB"
    )
    return 0 if result.status == "optimal" and peak <= LIMIT else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:3]))
