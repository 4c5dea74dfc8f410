"""How a batch solver is advanced.

It keeps a `state`, and a `stepper` checks what it proposes. A solver for plain problems is
`substituted` into a general one, by a `substitution` of variables.
"""
