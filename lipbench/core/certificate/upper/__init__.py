"""The upper bound: a point that is feasible in exact arithmetic.

A `candidate` moves along `rays` or by descent. `restoration` takes it the last roundings of the
way, and `zero_cost` finds one that costs nothing.
"""
