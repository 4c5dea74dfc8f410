"""Images in users' files, at their full depth."""

import logging
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError, ignoring, require
from lipbench.files.atomic import replacing
from lipbench.files.guards import reading, require_possible
from lipbench.files.images.missing import marked
from lipbench.files.images.netpbm import read_netpbm
from lipbench.files.images.picture import ORIENTATION, Picture

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"}
_READ = ("PNG", "JPEG", "BMP", "GIF", "PPM", "WEBP")
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# Formats that Pillow cannot always name.
_OTHERS = {
    rb"....ftyp(hei|mif1)": "HEIF",
    rb"....ftypavi": "AVIF",
    rb"\xff\x0a|....JXL ": "JPEG XL",
    rb"v/1\x01": "OpenEXR",
    rb"#\?(RADIANCE|RGBE)": "Radiance HDR",
    rb".{128}DICM": "DICOM",
    rb"SIMPLE  = ": "FITS",
    rb"%PDF-": "PDF",
    rb".*<svg": "SVG",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x89HDF": "HDF5",
}
_LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601

# They log remarks on harmless flaws, which would otherwise reach the terminal.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def read_image(path: Path) -> Picture:
    with reading(path), ignoring():
        with path.open("rb") as file:
            head = file.read(4)
        if head in _TIFF_MARKS:
            from lipbench.files.images.tiff import read_tiff

            return read_tiff(path)
        if head.startswith(b"P") and (picture := read_netpbm(path)):
            return picture
        try:
            with Image.open(path, formats=_READ) as image:
                return _from_pillow(image, path)
        except UnidentifiedImageError as error:
            raise InputError(f"{path} is not a PNG, JPEG or TIFF image{_other(path)}") from error
        except Image.DecompressionBombError as error:
            raise InputError(f"{path} declares an impossible size: {error}") from error


def _other(path: Path) -> str:
    """The end of a refusal: what the file is instead, if that is known."""
    with path.open("rb") as file:
        head = file.read(400)
    name = next((name for mark, name in _OTHERS.items() if re.match(mark, head, re.DOTALL)), None)
    if name is None:
        with suppress(Exception), Image.open(path) as image:  # reads only the header
            name = image.format
    return f", but {name}: convert it first" if name else ""


def _from_pillow(image: Image.Image, path: Path) -> Picture:
    require_possible(path, (image.height, image.width, len(image.getbands())))
    form = "JPEG" if image.format == "MPO" else image.format  # a photograph with its previews
    require(form == "JPEG" or getattr(image, "n_frames", 1) == 1, f"{path} holds several images")
    native = {}
    if form == "PNG":
        from lipbench.files.images.png import read_png

        pixels, native["chunks"] = read_png(path)
    else:
        mode = "L" if Image.getmodebase(image.mode) == "L" else "RGB"
        mode = "CMYK" if image.mode == "CMYK" else mode + "A" * image.has_transparency_data
        pixels = np.atleast_3d(np.asarray(image.convert(mode)))
    tags = image.getexif()
    exif = image.info.get("exif") or (tags.tobytes() if tags else b"")
    dpi = image.info.get("dpi")
    return Picture(
        pixels,
        colours=4 if image.mode == "CMYK" else 3 if pixels.shape[2] > 2 else 1,
        format=form,
        orientation=tags.get(ORIENTATION, 1),
        exif=exif,
        icc_profile=image.info.get("icc_profile") or b"",
        dpi=(float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None,
        native=native,
    )


def read_grey(path: Path) -> Array:
    """The image as it is shown, in grey levels: from 0 to 1, unless it is stored as floats."""
    picture = read_image(path).upright()
    colour = picture.colour.astype(float)
    if picture.pixels.dtype.kind != "f":
        colour /= picture.white or np.iinfo(picture.pixels.dtype).max
    require(np.isfinite(colour).all(), f"{path} holds NaN or infinity")
    require(not marked(picture.colour, picture.no_data).any(), f"{path} has pixels with no data")
    if picture.colours == 4:
        colour = (1 - colour[..., :3]) * (1 - colour[..., 3:])
    return colour[..., 0] if picture.colours == 1 else colour @ _LUMA


def check_format(path: Path, picture: Picture) -> str:
    """The format that the extension names, unless it would lose part of the picture."""
    form = _FORMATS.get(path.suffix.lower(), "")
    require(form, f"cannot write {path}: its extension must be one of {', '.join(_FORMATS)}")
    dtype, extras = picture.pixels.dtype, picture.extras
    has_other_bands = picture.other_bands and (extras != 255).any()  # or else it is padding
    if dtype not in (np.uint8, np.uint16):
        lost, holders = f"{dtype} values", ["TIFF"]
    elif picture.native.get("premultiplied") or extras.shape[2] > 1 or has_other_bands:
        lost, holders = "these extra channels", ["TIFF"]
    elif picture.colours == 4:
        lost, holders = "these CMYK colours", ["TIFF"]
        holders += ["JPEG"] * (dtype == np.uint8 and not extras.size)
    elif dtype == np.uint16:
        lost, holders = "16 bits", ["PNG", "TIFF"]
    elif (extras < 255).any():
        lost, holders = "transparency", ["PNG", "TIFF"]
    else:
        return form
    advice = f"use {' or '.join(holders)}"
    require(form in holders, f"cannot write {path}: {form} cannot hold {lost}; {advice}")
    return form


def write_image(path: Path, picture: Picture) -> None:
    form = check_format(path, picture)
    if form != picture.format:  # not every viewer heeds an orientation tag in every format
        picture = replace(picture.upright(), native={})
    with replacing(path) as temporary:
        if form == "PNG":
            from lipbench.files.images.png import write_png

            write_png(temporary, picture)
        elif form == "TIFF":
            from lipbench.files.images.tiff import write_tiff

            write_tiff(temporary, picture)
        else:
            mode = {1: "L", 3: "RGB", 4: "CMYK"}[picture.colours]
            image = Image.frombytes(mode, picture.pixels.shape[1::-1], picture.colour.tobytes())
            image.save(temporary, form, quality=95, subsampling=0, **picture.pillow_options())
