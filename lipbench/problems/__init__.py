"""The built-in problems."""

from lipbench.core.hooks import hookimpl
from lipbench.core.instance import ProblemFamily
from lipbench.problems.changed import Changed
from lipbench.problems.collection.planted import Planted
from lipbench.problems.collection.pylops_models import PartialDCT, PylopsDeblurring, Seismic
from lipbench.problems.collection.regression import Regression
from lipbench.problems.collection.scanners import MultiCoilMRI, Tomography
from lipbench.problems.collection.sensor_arrays import SourceImaging, Steering
from lipbench.problems.collection.sparco import Sparco
from lipbench.problems.collection.sparse_data import Ratings, Surveying, WordCounts
from lipbench.problems.files import Files
from lipbench.problems.imaging import (
    CartesianMRI,
    RadialLines,
    Steps,
    TVDeblurring,
    TVDenoising,
    TVInpainting,
)
from lipbench.problems.matrix_completion import MatrixCompletion
from lipbench.problems.paper import BinarySelection, CompressedSensing, ImageDenoising, SparsePath
from lipbench.problems.patch_denoising import PatchDenoising
from lipbench.problems.random_matrices import (
    Coherent,
    IllConditioned,
    JointSparse,
    PhaseTransition,
    SparseRecovery,
)
from lipbench.problems.signals import ECG, SpikeDeconvolution
from lipbench.problems.wavelet_images import MRI, Deblurring, WaveletInpainting

__all__ = [
    "ECG",
    "MRI",
    "BinarySelection",
    "CartesianMRI",
    "Changed",
    "Coherent",
    "CompressedSensing",
    "Deblurring",
    "Files",
    "IllConditioned",
    "ImageDenoising",
    "JointSparse",
    "MatrixCompletion",
    "MultiCoilMRI",
    "PartialDCT",
    "PatchDenoising",
    "PhaseTransition",
    "Planted",
    "PylopsDeblurring",
    "RadialLines",
    "Ratings",
    "Regression",
    "Seismic",
    "SourceImaging",
    "Sparco",
    "SparsePath",
    "SparseRecovery",
    "SpikeDeconvolution",
    "Steering",
    "Steps",
    "Surveying",
    "TVDeblurring",
    "TVDenoising",
    "TVInpainting",
    "Tomography",
    "WaveletInpainting",
    "WordCounts",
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
        "matrix-completion": MatrixCompletion,
        "wavelet-inpainting": WaveletInpainting,
        "deblurring": Deblurring,
        "mri": MRI,
        "tv-denoising": TVDenoising,
        "tv-deblurring": TVDeblurring,
        "tv-inpainting": TVInpainting,
        "cartesian-mri": CartesianMRI,
        "radial-lines": RadialLines,
        "steps": Steps,
        "joint-sparse": JointSparse,
        "spike-deconvolution": SpikeDeconvolution,
        "ecg": ECG,
        "coherent": Coherent,
        "ill-conditioned": IllConditioned,
        "phase-transition": PhaseTransition,
        "files": Files,
        "sparco": Sparco,
        "planted": Planted,
        "regression": Regression,
        "word-counts": WordCounts,
        "surveying": Surveying,
        "ratings": Ratings,
        "source-imaging": SourceImaging,
        "steering": Steering,
        "pylops-deblurring": PylopsDeblurring,
        "seismic": Seismic,
        "partial-dct": PartialDCT,
        "tomography": Tomography,
        "multi-coil-mri": MultiCoilMRI,
        "changed": Changed,
    }
