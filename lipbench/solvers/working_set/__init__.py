"""Methods for a sparse answer, which solve on a growing set of columns.

`loop` is the outer loop, and `design` the problem as it sees it. The inner solvers are
`coordinate_descent`, and on a `gram` matrix `entries`, `reweighted` and `clusters`, among which
`exact` chooses. `active_set` solves a batch on the whole Gram matrix.
"""
