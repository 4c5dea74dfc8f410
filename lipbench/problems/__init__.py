"""The built-in problems."""

from lipbench.core.hooks import hookimpl


@hookimpl
def lipbench_problems() -> dict[str, type]:
    return {}
