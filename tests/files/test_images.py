import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

from lipbench import InputError
from lipbench.files.images import read_grey, read_image, write_image
from lipbench.files.picture import ORIENTATION, Picture

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def pixels(channels, dtype=np.uint8):
    return np.random.default_rng(0).integers(
        np.iinfo(dtype).max, size=(6, 9, channels), dtype=dtype
    )


def shown(path):
    with Image.open(path) as image:
        return np.asarray(ImageOps.exif_transpose(image))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("extension", ["png", "tif"])
def test_depth_channels_and_profile_survive(tmp_path, extension, channels, dtype):
    path, values = tmp_path / f"a.{extension}", pixels(channels, dtype)
    colours = 1 if channels < 3 else 3
    write_image(path, Picture(values, colours, icc_profile=PROFILE, dpi=(300, 150)))
    assert np.array_equal(np.atleast_3d(imagecodecs.imread(path)), values)
    found = read_image(path)
    assert (found.pixels.dtype, found.colours, found.icc_profile) == (dtype, colours, PROFILE)
    assert np.array_equal(found.pixels, values)
    assert found.dpi == pytest.approx((300, 150), rel=1e-3)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("source", ["png", "tif", "jpg"])
@pytest.mark.parametrize("target", ["png", "tif", "jpg"])
def test_the_image_is_shown_the_same_way_up(tmp_path, source, target, orientation):
    exif = Image.Exif()
    exif[ORIENTATION] = orientation
    before, after = tmp_path / f"before.{source}", tmp_path / f"after.{target}"
    Image.fromarray(pixels(3)).save(before, exif=exif)
    write_image(after, read_image(before))
    np.testing.assert_allclose(shown(after), shown(before), atol=25 * (target == "jpg"))


@pytest.mark.parametrize(
    ("name", "mode", "options", "expanded"),
    [
        ("a.png", "P", {}, "RGB"),
        ("a.png", "P", {"transparency": 0}, "RGBA"),
        ("a.png", "L", {"transparency": 0}, "LA"),
        ("a.png", "RGB", {"transparency": (0, 0, 0)}, "RGBA"),
        ("a.png", "1", {}, "L"),
        ("a.tif", "P", {}, "RGB"),
        ("a.tif", "1", {}, "L"),
        ("a.tif", "RGB", {"compression": "tiff_lzw"}, "RGB"),
        ("a.tif", "CMYK", {}, "CMYK"),
        ("a.jpg", "CMYK", {}, "CMYK"),
        ("a.jpg", "L", {"progressive": True}, "L"),
    ],
)
def test_modes_agree_with_pillow(tmp_path, name, mode, options, expanded):
    values = pixels(3)
    values[0] = 0
    Image.fromarray(values).convert(mode).save(tmp_path / name, **options)
    with Image.open(tmp_path / name) as image:
        expected = np.atleast_3d(image.convert(expanded))
    assert np.array_equal(read_image(tmp_path / name).pixels, expected)


def test_tiff_layouts(tmp_path):
    path, values = tmp_path / "a.tif", pixels(3, np.uint16)
    planes = np.moveaxis(values, 2, 0)
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", byteorder=">")
    assert np.array_equal(read_image(path).pixels, values)
    tifffile.imwrite(path, planes[0], photometric="miniswhite")
    np.testing.assert_allclose(read_grey(path), 1 - planes[0] / 65535)
    tifffile.imwrite(path, planes, photometric="minisblack")
    with pytest.raises(InputError, match="holds 3 images"):
        read_image(path)


@pytest.mark.parametrize(
    ("name", "picture", "cause"),
    [
        ("a.jpg", Picture(pixels(3, np.uint16), 3), "16 bits"),
        ("a.jpg", Picture(pixels(4), 3), "transparency"),
        ("a.png", Picture(pixels(4), 4), "CMYK"),
        ("a.png", Picture(pixels(1) / 255, 1), "float64"),
        ("a.xyz", Picture(pixels(1), 1), "extension"),
    ],
)
def test_a_format_that_would_lose_something_is_refused(tmp_path, name, picture, cause):
    with pytest.raises(InputError, match=cause):
        write_image(tmp_path / name, picture)


def test_damaged_images_are_named(tmp_path):
    for extension in ("png", "jpg", "tif"):
        path = tmp_path / f"bad.{extension}"
        Image.fromarray(np.tile(pixels(3), (4, 4, 1))).save(path)
        data = path.read_bytes()
        for damaged in (data[: 2 * len(data) // 3], data[:20], b"words"):
            path.write_bytes(damaged)
            with pytest.raises(InputError, match=r"bad\."):
                read_image(path)


def test_a_colour_tiff_without_its_channels_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", pixels(1)[..., 0])
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages.first.tags["PhotometricInterpretation"].overwrite(2)
    with pytest.raises(InputError, match="damaged"):
        read_image(tmp_path / "a.tif")


def test_an_impossible_size_is_refused(tmp_path):
    Image.new("L", (1, 1)).save(tmp_path / "a.png")
    data = (tmp_path / "a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 10**6, 10**6) + data[24:29]
    (tmp_path / "a.png").write_bytes(
        data[:12] + header + zlib.crc32(header).to_bytes(4) + data[33:]
    )
    with pytest.raises(InputError, match="impossible size"):
        read_image(tmp_path / "a.png")
