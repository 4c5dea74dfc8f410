"""What a batch solver keeps between iterations, and what it tells after each."""

from dataclasses import KW_ONLY, dataclass, field, fields

import numpy as np

from lipbench.core.arrays import Array
from lipbench.core.batch import Normal


@dataclass(eq=False)
class State:
    """A batch solver's variables. Subclass it as a dataclass; each array has a row a problem."""

    def keep(self, rows: Array) -> None:
        """Drop the problems that have ended, so that the solver need not know of them."""
        inner: dict[int, State] = {}  # two fields may hold one state, which must shrink only once
        for name in (each.name for each in fields(self)):
            value = getattr(self, name)
            if isinstance(value, np.ndarray):
                if value.shape[:1] != rows.shape:
                    raise ValueError(
                        f"{type(self).__name__}.{name} has shape {value.shape}, not a row for each "
                        f"of {len(rows)} problems; keep what they share in batch.once"
                    )
                setattr(self, name, value[rows])
            elif isinstance(value, State):
                inner[id(value)] = value
        for state in inner.values():
            state.keep(rows)


@dataclass(eq=False, slots=True)
class Proposal:
    """All that a batch solver tells the driver after an iteration. Scalars have shape (B, 1)."""

    solution: Array
    dual: Array | None = None  # pointing like x - A f; any scale
    _: KW_ONLY
    term_duals: Array | None = None  # p, for the general form: K' p is about A' dual
    finished: Array | None = None  # the solver has no more to offer on these problems
    gap: Array | None = None  # its own estimate, which only tells when to try a certificate
    repair: Normal | None = None  # products for `dual_repair`, if that estimate counts on it
    diagnostics: dict[str, Array] = field(default_factory=dict)  # such as the step size
    exact_zeros: bool = True  # if not, `solve` trims the tiny entries from a certified answer
    idle: Array | None = None  # for solvers that run others: these problems had no iteration
    by: object = None  # for solvers that run others: the one whose proposal this is
    reason: str | None = None  # why it has finished, as a clause such as "it diverged"

    def giving_up(self, reason: str | None) -> "Proposal":
        """Finished on every problem, if there is a reason."""
        if reason:
            self.finished, self.reason = np.ones((len(self.solution), 1), dtype=bool), reason
        return self

    def __getitem__(self, rows: Array) -> "Proposal":
        """The points and diagnostics of some problems."""
        dual = None if self.dual is None else self.dual[rows]
        diagnostics = {name: values[rows] for name, values in self.diagnostics.items()}
        p = None if self.term_duals is None else self.term_duals[rows]
        return Proposal(
            self.solution[rows], dual, term_duals=p, repair=self.repair, diagnostics=diagnostics
        )
