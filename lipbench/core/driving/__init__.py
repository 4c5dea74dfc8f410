"""From a solver to a verdict.

A `run` advances any kind of solver, `drive` stops it on a certificate or a limit, and `verdict`
says why if it ends without a feasible point. A solver that lacks a form reaches it by a `search`,
and under a loss an eps or a budget is reached along `chords`, or at the `curve_ends`.
"""
