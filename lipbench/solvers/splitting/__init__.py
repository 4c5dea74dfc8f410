"""Primal-dual and Douglas-Rachford splitting, with steps that set themselves.

`loop` is the one primal-dual iteration, and `steps` the rule for its steps. `adaptive_cp` and
`low_rank` are presets of it. `douglas_rachford` has a compiled inner loop, in `offsets`.
"""
