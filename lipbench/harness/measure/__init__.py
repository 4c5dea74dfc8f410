"""One run, in this process.

`meter` finds a `reference` and times the solver in a `timed_run`, which stops the `clock` whenever
it asks the `judge` or adds to the `trace`. `load` tells how long it waited for a core.
"""
