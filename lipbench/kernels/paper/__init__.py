"""For the paper's solvers, and their copy of a matrix in low precision."""

from lipbench.kernels import loaded_on_use

__getattr__ = loaded_on_use(__name__)
