"""For the methods on clusters of the ordered l1 norm."""

from lipbench.kernels import loaded_on_use

__getattr__ = loaded_on_use(__name__)
