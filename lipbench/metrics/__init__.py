"""The built-in metrics."""

from lipbench.core.hooks import hookimpl


@hookimpl
def lipbench_metrics() -> dict[str, type]:
    return {}
