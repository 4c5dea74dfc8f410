"""An image with all that must survive a change to its pixels."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from lipbench.core.arrays import Array

ORIENTATION = ExifTags.Base.Orientation


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: Array  # (rows, columns, channels), as stored: grey, RGB or CMYK, then any others
    colours: int  # 1, 3 or 4; a further channel is transparency, unless in `other_bands`
    format: str | None = None  # as Pillow names it
    orientation: int = 1  # EXIF's code for how the stored pixels are turned to be shown
    exif: bytes = b""
    icc_profile: bytes = b""
    dpi: tuple[float, float] | None = None
    white: int | None = None  # the highest level, if it does not fill the type, as with 12 bits
    no_data: float | None = None  # the value declared to mark a missing sample
    is_calibrated: bool = False  # whether `native` gives it a physical scale or a place on a map
    other_bands: tuple[int, ...] = ()  # the further channels that hold data, such as infrared
    native: dict[str, Any] = field(default_factory=dict)  # what only `format` can hold

    @property
    def colour(self) -> Array:
        return self.pixels[..., : self.colours]

    @property
    def extras(self) -> Array:
        return self.pixels[..., self.colours :]

    @property
    def bands(self) -> Array:
        """Every channel but transparency."""
        return self.pixels[..., self._band_places] if self.other_bands else self.colour

    @property
    def alpha(self) -> Array:
        return np.delete(self.pixels, self._band_places, axis=2)

    @property
    def _band_places(self) -> list[int]:
        return [*range(self.colours), *self.other_bands]

    def with_bands(self, bands: Array) -> "Picture":
        pixels = self.pixels.copy()
        pixels[..., self._band_places] = np.minimum(bands, self.white) if self.white else bands
        return replace(self, pixels=pixels)

    def upright(self) -> "Picture":
        """The pixels turned as they are shown, so that no tag is needed."""
        if self.orientation not in range(2, 9):
            return self
        pixels, dpi = self.pixels, self.dpi
        if self.orientation > 4:
            pixels, dpi = pixels.swapaxes(0, 1), dpi and (dpi[1], dpi[0])
        flipped = [(), (1,), (0, 1), (0,)][(self.orientation - 1) % 4]
        tags = Image.Exif()
        tags.load(self.exif)
        tags.pop(ORIENTATION, None)
        exif = tags.tobytes() if tags else b""
        return replace(self, pixels=np.flip(pixels, flipped), orientation=1, exif=exif, dpi=dpi)

    def pillow_options(self) -> dict[str, Any]:
        options = {"exif": self.exif, "icc_profile": self.icc_profile, "dpi": self.dpi}
        return {name: value for name, value in options.items() if value}
