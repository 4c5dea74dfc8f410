"""The thresholds of the built-in costs."""

from lipbench.kernels import loaded_on_use

__getattr__ = loaded_on_use(__name__)
