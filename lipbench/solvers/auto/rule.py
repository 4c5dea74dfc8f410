"""The default rule: one table from a problem's structure to its engines. The docs print it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from lipbench.core.batch import Batch
from lipbench.core.batch_solver import Sweep
from lipbench.solvers.auto import engines, structures
from lipbench.solvers.auto.engines import Engine
from lipbench.solvers.auto.fallback import FallbackChain, Stage, Stages
from lipbench.solvers.auto.written_out import WrittenOut, is_worth_writing_out
from lipbench.solvers.working_set.exact import WorkingSet


@dataclass(frozen=True)
class Row:
    structure: str
    fits: Callable[[Batch], bool]
    engines: Mapping[str, Engine]  # by registered name, in the order in which they run


TABLE = (
    Row(
        "`A` has orthonormal columns, and the cost is plain",
        structures.may_be_orthonormal,
        {"threshold": engines.threshold},
    ),
    Row(
        "Total variation denoising of one real signal, with an eps and no bounds",
        structures.is_line,
        {"tv-line": engines.tv_line},
    ),
    Row(
        "The nuclear norm alone, with no bounds",
        structures.is_nuclear,
        {"low-rank": engines.low_rank},
    ),
    Row(
        "Several real l1 problems together, of up to 1,024 unknowns each",
        structures.is_batch_of_l1,
        {"active-set": engines.active_set},
    ),
    Row(
        "Cheap to factorise: the cost `linf` on a stored matrix that is tall or has few rows; or a "
        "close fit by a sum of norms; or a general problem, banded or with up to 300 unknowns, "
        "whose terms are sums of norms, as `tv` is",
        structures.is_worth_factorising,
        {"interior-point": engines.interior_point},
    ),
    Row(
        "Ordered l1 on a large sparse matrix. The first engine is only for a close fit",
        structures.is_ordered_on_sparse,
        {
            "cluster-active-set": engines.cluster_active_set,
            "cluster-descent": engines.cluster_descent,
        },
    ),
    Row(
        "On a stored matrix: ordered l1; or real l1, if the matrix has up to 3 million entries, or "
        "serves a path or a batch, or eps is below 1e-3 of norm(x)",
        structures.suits_exact_method,
        {"working-set": engines.working_set},
    ),
    Row(
        "A sum of norms on a stored matrix",
        structures.suits_descent,
        {"coordinate-descent": engines.coordinate_descent, "working-set": engines.exact_finish},
    ),
    Row(
        "A sum of norms on any operator; but not l1 on `Mask` or `PartialFourier` after `Wavelet` "
        "or `DCT`, for an unknown with several axes",
        structures.suits_quasi_newton,
        {"quasi-newton": engines.quasi_newton, "working-set": engines.probed_finish},
    ),
    Row(
        "l1 on a tight frame, such as inpainting or MRI in a wavelet basis",
        structures.is_l1_on_tight_frame,
        {"dr-mixed": engines.douglas_rachford},
    ),
    Row(
        "A general problem with a total variation term, and over 300 unknowns",
        structures.is_large_and_general,
        {"tv-sweeps": engines.tv_sweeps},
    ),
    Row(
        "Any other plain cost that has its own projection, with an eps above zero. The first "
        "engine is for a large real dense matrix, and the second for the rest",
        structures.suits_flips,
        {"flips-mixed": engines.mixed_flips, "flips": engines.flips},
    ),
    Row(
        "Anything",
        lambda batch: True,
        {
            "cp-adaptive": engines.primal_dual,
            "working-set": engines.unlimited_working_set,
            "interior-point": engines.late_interior_point,
            "newton": engines.newton,
        },
    ),
)


def stages_of(table: Iterable[Row], batch: Batch) -> Stages:
    last = None
    for row in table:
        if row.fits(batch):
            for engine in row.engines.values():
                if stage := engine(batch, last):
                    last = (yield stage) or last
    yield engines.last_resort()


@dataclass(frozen=True)
class RuleForSquares(FallbackChain):
    takes_general_form = True
    chunk_entries = 2**18  # its batch methods make few passes, so overhead outweighs the cache

    def stages(self, batch: Batch) -> Stages:
        if is_worth_writing_out(batch):
            yield Stage(WrittenOut(self))
        yield from stages_of(TABLE, batch)

    def sweeper(self, batch: Batch) -> Sweep | None:
        return WorkingSet().sweeper(batch)
