"""The default solver: its `rule`, the `cost_model` behind it, and the `fallback` chain.

Each `*_rule` is the part of the rule for one family of methods. Other files adapt solvers to it.
"""
