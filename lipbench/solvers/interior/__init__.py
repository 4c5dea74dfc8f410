"""The interior-point method: one loop, into which a cost's cones and their linear algebra plug.

solver              poses a problem as a cone program, and poses it anew if rounding ends the path
path                the loop, and Newton's equations
program             the cone program, and the ball that holds its residual
plain               for one cost, by `normal_equations`, which `cholesky` factorises
general             for a sum of costs in a box, by a sparse KKT system
epigraph, cones     a cost as second-order cones, and their algebra
"""
