"""For the methods on a working set of columns."""

from lipbench.kernels import loaded_on_use

__getattr__ = loaded_on_use(__name__)
