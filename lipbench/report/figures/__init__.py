"""Numbers drawn on a `chart.Panels`, with a file for each kind of figure.

docs/architecture.md says how to add one.
"""
