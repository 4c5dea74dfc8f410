import numpy as np
import pytest
import pywt.data
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

import lipbench
from lipbench.api.noise import estimate_noise
from lipbench.operators import DCT

CAMERA = pywt.data.camera()[::2, ::2]


def noisy(clean, sigma, dtype=float):
    values = clean + sigma * np.random.default_rng(0).standard_normal(clean.shape)
    return values if dtype is float else np.rint(values).clip(0, np.iinfo(dtype).max).astype(dtype)


def patch_by_patch(image, sigma, side):
    windows = sliding_window_view(image, (side, side))
    patches, dct = windows.reshape(-1, side, side), DCT((side, side))
    result = lipbench.solve_many(dct, np.moveaxis(patches, 0, -1), sigma * side, solver="threshold")
    solved = dct.apply_many(np.moveaxis(result.solution, -1, 0)).reshape(windows.shape)
    total, count = np.zeros(image.shape), np.zeros(image.shape)
    for y, x in np.ndindex(windows.shape[:2]):
        total[y : y + side, x : x + side] += solved[y, x]
        count[y : y + side, x : x + side] += 1
    return total / count


@pytest.mark.parametrize(
    ("shape", "side"), [((45, 140), 8), ((8, 8), 8), ((9, 72), 8), ((40, 67), 3)]
)
def test_it_is_the_certified_solution_of_every_patch(shape, side):
    image = noisy(CAMERA[60 : 60 + shape[0], : shape[1]], 20)
    image[: shape[0] // 3, :20] /= 30  # some patches have the answer zero
    expected = patch_by_patch(image, 20, side)
    np.testing.assert_allclose(lipbench.denoise(image, 20, side), expected, atol=1e-9)


@pytest.mark.parametrize(("dtype", "scale"), [(np.uint8, 1), (np.uint16, 257)])
def test_integers_are_right_to_the_last_level(dtype, scale):
    image = noisy(CAMERA[60:100, :90] * float(scale), 20 * scale, dtype)
    clean = lipbench.denoise(image, 20 * scale)
    assert clean.dtype == dtype
    np.testing.assert_allclose(clean, patch_by_patch(image, 20 * scale, 8), atol=0.55)


def test_the_estimated_noise_serves_as_well_as_the_true():
    image = noisy(CAMERA, 19, np.uint8)
    before, told, blind = (
        np.sqrt(np.mean((CAMERA - each.astype(float)) ** 2))
        for each in (image, lipbench.denoise(image, 19), lipbench.denoise(image))
    )
    assert told < 0.65 * before
    assert blind < 1.03 * told


@pytest.mark.parametrize("sigma", [5, 15, 40])
@pytest.mark.parametrize("name", ["camera", "ascent"])
def test_the_estimate_withstands_texture_clipping_and_borders(name, sigma):
    image = np.pad(noisy(getattr(pywt.data, name)(), sigma, np.uint8), 200, constant_values=90)
    assert estimate_noise(image) == pytest.approx(sigma, rel=0.1)


def test_channels_are_separate_and_transparency_is_kept():
    image = noisy(np.dstack([CAMERA[:30, :40]] * 4), 10, np.uint8)
    image.flags.writeable = False
    clean = lipbench.denoise(image, [5, 10, 0])
    assert np.array_equal(clean[..., 1], lipbench.denoise(image[..., 1], 10))
    assert np.array_equal(clean[..., 2:], image[..., 2:])


def test_neither_units_nor_threads_matter():
    image = noisy(CAMERA[:100, :30], 10)
    with threadpool_limits(1):
        clean = lipbench.denoise(image)
    with threadpool_limits(2):
        assert np.array_equal(lipbench.denoise(image), clean)
    for unit in (1e-200, 1e200):
        np.testing.assert_allclose(lipbench.denoise(unit * image) / unit, clean, atol=1e-9)


@pytest.mark.parametrize("level", [0, 200])
def test_a_flat_image_is_left_alone(level):
    assert (lipbench.denoise(np.full((20, 20), level, np.uint8)) == level).all()


def test_a_sigma_in_the_wrong_units_is_noticed():
    with pytest.warns(UserWarning, match="less than one grey level"):
        lipbench.denoise(CAMERA[:20, :20], 0.07)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.ones(64), {}, "rows by columns"),
        (np.ones((3, 20, 20)), {}, "channels go last"),
        (np.ones((5, 20)), {}, "too small"),
        (np.full((9, 9), np.nan), {}, "NaN"),
        (np.ones((9, 9), complex), {}, "real"),
        ("photo.png", {}, "array"),
        (np.ones((9, 9)), {"sigma": -1}, "negative"),
        (np.ones((9, 9)), {"sigma": [1, 2]}, "one sigma"),
        (np.ones((9, 9)), {"patch": 2.5}, "whole number"),
    ],
)
def test_bad_input_is_named(image, options, cause):
    with pytest.raises(lipbench.InputError, match=cause):
        lipbench.denoise(image, **options)
