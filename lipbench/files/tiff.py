"""TIFF through tifffile, since Pillow cuts 16-bit colour down to 8 bits."""

from pathlib import Path

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from lipbench.core.errors import require
from lipbench.files.guards import require_possible
from lipbench.files.picture import ORIENTATION, Picture

_COLOURS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_PHOTOMETRIC = {colours: kind for kind, colours in _COLOURS.items()}
_PER_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}


def read_tiff(path: Path) -> Picture | None:
    """The image, or None if its colours need converting, as a palette's or YCbCr's do."""
    with tifffile.TiffFile(path) as file:
        pages = sum(not page.aspage().is_reduced for page in file.pages)
        require(pages <= 1, f"{path} holds {pages} images: save the one you want by itself")
        page = file.pages.first
        require_possible(path, page.shape)
        colours = _COLOURS.get(PHOTOMETRIC(page.photometric))
        if colours is None or page.bitspersample < 8:
            return None
        require(page.imagedepth == 1, f"{path} holds a volume, not an image")
        pixels = page.asarray()
        pixels = np.atleast_3d(np.moveaxis(pixels, 0, -1) if page.axes[0] == "S" else pixels)
        require(pixels.size and pixels.shape[2] >= colours, f"{path} is damaged: it lacks samples")
        require(pixels.dtype.kind in "iuf", f"{path} holds {pixels.dtype} values")
        if pixels.dtype.kind == "u":
            pixels = pixels << (8 * pixels.itemsize - page.bitspersample)  # 12 bits fill 16
        if page.photometric == PHOTOMETRIC.MINISWHITE:
            pixels[..., 0] = 1 - pixels[..., 0] if pixels.dtype.kind == "f" else ~pixels[..., 0]
        per_inch = _PER_INCH.get(RESUNIT(page.resolutionunit))
        across, down = page.resolution
        return Picture(
            pixels,
            colours,
            "TIFF",
            orientation=int(page.tags.valueof(int(ORIENTATION), 1)),
            icc_profile=page.iccprofile or b"",
            dpi=(per_inch * across, per_inch * down) if per_inch else None,
            native={
                "extrasamples": page.extrasamples[: pixels.shape[2] - colours],
                "premultiplied": EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
                "plain": page.compression == COMPRESSION.NONE,
            },
        )


def write_tiff(path: Path, picture: Picture) -> None:
    pixels, native = picture.pixels, picture.native
    extras = native.get("extrasamples") or [EXTRASAMPLE.UNASSALPHA] * picture.extras.shape[2]
    tifffile.imwrite(
        path,
        pixels[..., 0] if pixels.shape[2] == 1 else pixels,
        photometric=_PHOTOMETRIC[picture.colours],
        planarconfig="contig" if pixels.shape[2] > 1 else None,
        extrasamples=extras or None,
        compression=None if native.get("plain") else "zlib",
        resolution=picture.dpi,
        iccprofile=picture.icc_profile or None,
        extratags=[(int(ORIENTATION), "H", 1, picture.orientation, True)],
        metadata=None,
    )
