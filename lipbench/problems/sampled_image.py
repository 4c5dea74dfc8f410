"""What inpainting and MRI share: an image in a wavelet basis, of which only a share is seen."""

from dataclasses import dataclass

from lipbench.core.errors import require_positive
from lipbench.core.instance import ProblemFamily
from lipbench.operators import Wavelet
from lipbench.problems import pictures, sampling


@dataclass(frozen=True)
class SampledImage(ProblemFamily):
    image: pictures.Picture = "camera"
    side: int = 128
    seen: float = 0.5
    snr_db: float = 30.0
    wavelet: str = "db4"
    levels: int | None = None

    def __post_init__(self) -> None:
        require_positive(self, "side")
        sampling.require_share("seen", self.seen)
        sampling.require_snr(self.snr_db)
        self._basis()

    def _basis(self) -> Wavelet:
        return Wavelet((self.side, self.side), self.wavelet, self.levels)
