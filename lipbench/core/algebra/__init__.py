"""Linear algebra on A and K, for solvers and the certificate alike.

On A: shared `systems`, its `reduction` to its range, the `least_residual` by products, and the
`measuring` matrix. On K: its `pseudoinverse`, and the `free` directions. On both: ADMM's `normal`
equations. On any matrix: `factorising`, and `least_norm` solutions with a proof of rank.
"""
