"""What can be proved, whatever the solver did.

`certify` gives a `record` of two bounds on the optimum. The `lower` one is the same for every
problem. For the `upper` one, an iterate is made admissible: along its ray if the problem is
`plain`, within the box if it is `general`, and within any budget if it has an `objective`.

`dual_repair` improves a solver's dual point first, and `support` gives a certified answer exact
zeros. `feasibility` decides whether there is any answer.
"""
