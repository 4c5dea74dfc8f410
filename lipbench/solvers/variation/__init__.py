"""Methods for total variation on a grid.

`line` is exact, for one signal. `sweeps` is the solver for the rest. Where A only picks pixels, it
runs the compiled sweeps of `grid` alone (`direct`). For any other A it runs the primal-dual loop
(`nested`), with those sweeps as its prox (`prox`) and a metric for u (`measurements`).
"""
