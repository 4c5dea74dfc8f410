"""Limited-memory BFGS on the entries that are free to move. It needs only products.

`orthant_wise` is the solver, `groups` its view of the cost, `products` its view of the operator,
and `scaling` its diagonal preconditioner.
"""
