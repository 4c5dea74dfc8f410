"""What can be proved, whatever the solver did.

`certify` gives a `record` of two bounds on the optimum, for every model. A dual point proves the
`lower` one, and an admissible point the `upper` one. For a plain problem with an eps, `along_ray`
finds both at once, in compiled loops. Where rounding stands in the way, `care` takes them again.

`dual_repair` improves a solver's dual point first, and `support` gives a certified answer exact
zeros. `feasibility` decides whether there is any answer.
"""
