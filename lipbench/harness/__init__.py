"""Benchmarks. `runner` takes a suite through the subpackages.

`merge` joins its results with others, and `tracking` offers a suite to asv.
`caveats` says what makes stored runs unfair to compare.
`jobs` is the plain data that they all share, and `builder` makes the objects that it describes.
"""
