"""For the certificate of a plain problem."""

from lipbench.kernels import loaded_on_use

__getattr__ = loaded_on_use(__name__)
