"""TIFF through tifffile, since Pillow cuts 16-bit colour down to 8 bits."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from lipbench.core.arrays import Array
from lipbench.core.errors import require
from lipbench.files.guards import require_possible
from lipbench.files.images.picture import ORIENTATION, Picture

_COLOURS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_PHOTOMETRIC = {colours: kind for kind, colours in _COLOURS.items()}
_ALPHA = EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA
_PER_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}
_NO_DATA, _MAX_SAMPLE_VALUE = 42113, 281
# Where the image lies on the Earth (GeoTIFF, GDAL), and a Zeiss or FEI microscope's settings.
_CALIBRATION = (33550, 33922, 34264, 34735, 34736, 34737, 42112, _NO_DATA, 50844, 34118, 34682)
# Document, make, model, position, date, artist, XMP, copyright, and ImageJ's own.
_REMARKS = (269, 271, 272, 286, 287, 306, 315, 700, 33432, 50838, 50839)


def read_tiff(path: Path) -> Picture:
    with tifffile.TiffFile(path) as file:
        page = _full_image(file, path)
        require_possible(path, page.shape)
        require(page.imagedepth == 1, f"{path} holds a volume, not an image")
        pixels, colours, white = _pixels(page, path)
        tags = page.tags
        has_resolution = "XResolution" in tags and "YResolution" in tags
        has_resolution = has_resolution and min(*tags.valueof(282), *tags.valueof(283)) > 0
        per_inch = _PER_INCH.get(page.resolutionunit) if has_resolution else None
        across, down = page.resolution if has_resolution else (1, 1)
        options = {"description": tags.valueof("ImageDescription")}
        if has_resolution:
            options["resolution"] = tags.valueof("XResolution"), tags.valueof("YResolution")
            options["resolutionunit"] = page.resolutionunit
        if page.is_shaped or pixels.shape[2] != page.samplesperpixel:
            options["description"] = page.description1 or None  # the first is of the old layout
        no_data = tags.valueof(_NO_DATA)
        extras = list(page.extrasamples[: pixels.shape[2] - colours])
        extras += [EXTRASAMPLE.UNSPECIFIED] * (pixels.shape[2] - colours - len(extras))
        return Picture(
            pixels,
            colours,
            "TIFF",
            orientation=int(tags.valueof(int(ORIENTATION), 1)),
            icc_profile=page.iccprofile or b"",
            dpi=(per_inch * across, per_inch * down) if per_inch else None,
            white=white,
            no_data=float(no_data.replace(",", ".")) if no_data else None,
            is_calibrated=any(code in tags for code in _CALIBRATION)
            or "PhysicalSize" in page.description
            or (not per_inch and (across, down) != (1, 1)),
            other_bands=tuple(c for c, kind in enumerate(extras, colours) if kind not in _ALPHA),
            native={
                "extrasamples": extras,
                "planar": page.axes[0] == "S",
                "premultiplied": EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
                "plain": page.compression == COMPRESSION.NONE,
                "options": options,
                "byteorder": file.byteorder,  # the copied tags are in it
                "tags": [tags[code].astuple() for code in _CALIBRATION + _REMARKS if code in tags],
            },
        )


def _full_image(file: Any, path: Path) -> Any:
    """The one page that is no thumbnail or level of a pyramid. It may hang below a thumbnail."""
    pages = [page.aspage() for page in file.pages]
    pages += [below.aspage() for page in pages for below in page.pages or ()]
    largest = max(pages, key=lambda page: page.imagelength * page.imagewidth)
    full = [page for page in pages if page is largest or not page.is_reduced]
    # ImageJ and others may describe only the first frame of a stack.
    count = max(len(full), *(series.size // max(largest.size, 1) for series in file.series))
    require(count == 1, f"{path} holds {count} images: save the one you want by itself")
    return largest


def _pixels(page: Any, path: Path) -> tuple[Array, int, int | None]:
    """The samples, how many of them are colours, and white if it does not fill their type."""
    kind, bits = PHOTOMETRIC(page.photometric), page.bitspersample
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    if kind == PHOTOMETRIC.YCBCR and is_jpeg and page.planarconfig == 1:
        kind = PHOTOMETRIC.RGB  # as the decoder gives it
    if kind not in (*_COLOURS, PHOTOMETRIC.PALETTE) or not isinstance(bits, int):
        return _converted(page, path), 3, None
    pixels = page.asarray()
    pixels = np.atleast_3d(np.moveaxis(pixels, 0, -1) if page.axes[0] == "S" else pixels)
    colours = _COLOURS.get(kind, 1)
    require(pixels.size and pixels.shape[2] >= colours, f"{path} is damaged: it lacks samples")
    require(pixels.dtype.kind in "biuf", f"{path} holds {pixels.dtype} values")
    if kind == PHOTOMETRIC.PALETTE:
        palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        expanded = palette.astype(np.uint8)[pixels[..., 0].astype(np.intp)]
        return np.dstack([expanded, pixels[..., 1:].astype(np.uint8)]), 3, None
    white = None
    if bits < 8:
        pixels = np.rint(pixels * (255 / (2**bits - 1))).astype(np.uint8)
    elif pixels.dtype.kind == "u" and bits < 8 * pixels.itemsize:
        white = 2**bits - 1
    if kind == PHOTOMETRIC.MINISWHITE:
        grey = pixels[..., 0]
        grey[...] = 1 - grey if pixels.dtype.kind == "f" else white - grey if white else ~grey
    return pixels, colours, white


def _converted(page: Any, path: Path) -> Array:
    """RGB from another colour space, by Pillow, which sees only the top level of pages."""
    from PIL import Image

    name = PHOTOMETRIC(page.photometric).name
    is_plain = name in ("YCBCR", "CIELAB") and page.bitspersample == 8 and not page.is_subifd
    is_plain &= page.tags.valueof(int(ORIENTATION), 1) == 1  # Pillow would turn it
    require(is_plain, f"{path} holds {name} colours in a form that is not read: save it as RGB")
    with Image.open(path) as image:
        image.seek(page.index)
        return np.asarray(image.convert("RGB"))


def write_tiff(path: Path, picture: Picture) -> None:
    pixels, native = picture.pixels, picture.native
    channels = pixels.shape[2]
    extras = native.get("extrasamples") or [EXTRASAMPLE.UNASSALPHA] * picture.extras.shape[2]
    tags = [(int(ORIENTATION), "H", 1, picture.orientation, True), *native.get("tags", ())]
    if picture.white and pixels.dtype == np.uint16:  # few programs read 12 bits packed
        tags.append((_MAX_SAMPLE_VALUE, "H", channels, (picture.white,) * channels, True))
    options = {"resolution": picture.dpi} | native.get("options", {})
    if isinstance(description := options.get("description"), str):
        options["description"] = description.encode()  # as text it would have to be ASCII
    if channels == 1:
        pixels, layout = pixels[..., 0], None
    elif native.get("planar"):
        pixels, layout = np.moveaxis(pixels, 2, 0), "separate"
    else:
        layout = "contig"
    tifffile.imwrite(
        path,
        pixels,
        byteorder=native.get("byteorder"),
        photometric=_PHOTOMETRIC[picture.colours],
        planarconfig=layout,
        extrasamples=extras or None,
        compression=None if native.get("plain") else "zlib",
        iccprofile=picture.icc_profile or None,
        extratags=tags,
        metadata=None,
        **options,
    )
