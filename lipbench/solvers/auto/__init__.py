"""The default solver.

Its `rule` is a table from `structures` to `engines`, which run as a `fallback` chain. The
`cost_model` sets their budgets, and `early_exit` lets some give up before those are spent. The
`solver` adds a table for other losses, where `proximal_newton` runs that rule at each step.
"""
