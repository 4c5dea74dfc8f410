"""The lower bound.

A `dual` point gives the `bound` of each form. For a sum of costs in a box it comes from
`balancing` a solver's pair, by one of the `repairs`. Very `long_columns` need a repair too.
Under a loss, `scaling` brings the point into the loss's domain.
"""
