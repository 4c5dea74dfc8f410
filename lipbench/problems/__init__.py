"""The built-in problems."""

from lipbench.core.hooks import hookimpl
from lipbench.core.instance import ProblemFamily
from lipbench.problems.binary_selection import BinarySelection
from lipbench.problems.compressed_sensing import CompressedSensing
from lipbench.problems.image_denoising import ImageDenoising
from lipbench.problems.patch_denoising import PatchDenoising
from lipbench.problems.sparse_path import SparsePath
from lipbench.problems.sparse_recovery import SparseRecovery

__all__ = [
    "BinarySelection",
    "CompressedSensing",
    "ImageDenoising",
    "PatchDenoising",
    "SparsePath",
    "SparseRecovery",
]


@hookimpl
def lipbench_problems() -> dict[str, type[ProblemFamily]]:
    return {
        "binary-selection": BinarySelection,
        "compressed-sensing": CompressedSensing,
        "patch-denoising": PatchDenoising,
        "image-denoising": ImageDenoising,
        "sparse-path": SparsePath,
        "sparse-recovery": SparseRecovery,
    }
