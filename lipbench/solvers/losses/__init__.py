"""The augmented Lagrangian method, which takes any loss, and the Newton systems of its steps."""
