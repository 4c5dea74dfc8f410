"""Arithmetic and factorisations that many parts share."""

from lipbench.kernels import loaded_on_use

__getattr__ = loaded_on_use(__name__)
