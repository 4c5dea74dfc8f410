"""The upper bound: a point that is admissible in exact arithmetic.

A `candidate` is made `feasible` for an eps, along `rays` or by descent, or `affordable` for a
budget. `restoration` takes it the last roundings of the way, and `zero_cost` finds one that costs
nothing. Under a loss, `predictions` bounds that loss and keeps it finite.
"""
