"""The sweeps of the splitting methods, and the exact prox on a line."""

from lipbench.kernels import loaded_on_use

__getattr__ = loaded_on_use(__name__)
