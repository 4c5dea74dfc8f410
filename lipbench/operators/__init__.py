"""The built-in operators. Compose them with `@`."""

from lipbench.core.hooks import hookimpl
from lipbench.core.operator import Composition, Operator
from lipbench.operators.dct import DCT
from lipbench.operators.matrix import Matrix

__all__ = ["DCT", "Composition", "Matrix"]


@hookimpl
def lipbench_operators() -> dict[str, type[Operator]]:
    return {"matrix": Matrix, "dct": DCT, "composition": Composition}
