"""The interfaces, and the arithmetic that solvers share. Knows no built-in.

`driving` advances a solver to a verdict, and `certificate` proves it. Both read the `model`, and
use the linear `algebra` and the margins for `rounding`.
"""
