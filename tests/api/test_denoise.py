import warnings
from functools import partial
from io import BytesIO

import numpy as np
import pytest
import pywt.data
import scipy.fft
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image
from threadpoolctl import threadpool_limits

import lipbench
from lipbench import kernels
from lipbench.api import watching
from lipbench.api.denoisers.grain import at_half_size, with_grain
from lipbench.api.noise import estimate_noise, estimate_white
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
    np.testing.assert_allclose(
        lipbench.denoise(image, 20, side, method="paper"), expected, atol=1e-9
    )


@pytest.mark.parametrize(("dtype", "scale"), [(np.uint8, 1), (np.uint16, 257)])
def test_integers_are_right_to_the_last_level(dtype, scale):
    image = noisy(CAMERA[60:100, :90] * float(scale), 20 * scale, dtype)
    clean = lipbench.denoise(image, 20 * scale, method="paper")
    assert clean.dtype == dtype
    np.testing.assert_allclose(clean, patch_by_patch(image, 20 * scale, 8), atol=0.55)


def psnr(clean, image):
    return -10 * np.log10(np.mean((clean - image.astype(float)) ** 2) / 255**2)


@pytest.mark.parametrize("is_wiener", [False, True])
@pytest.mark.parametrize(("side", "columns"), [(3, 9), (8, 140), (16, 128)])
def test_the_cosine_kernel_is_its_formula(side, columns, is_wiener):
    rng = np.random.default_rng(0)
    band, pilot = rng.standard_normal((2, side + 3, columns), np.float32)
    levels, tops = rng.random((side, side), np.float32) + 0.1, np.array([0, 2, 3])
    expected = np.zeros((2, *band.shape))
    for y in tops:
        for x in range(columns - side + 1):
            patch = np.s_[y : y + side, x : x + side]
            own, other = (scipy.fft.dctn(each[patch], norm="ortho") for each in (band, pilot))
            gain = other**2 / (other**2 + levels) if is_wiener else 1.0 * (own**2 > levels)
            gain[0, 0] = 1
            expected[0][patch] += scipy.fft.idctn(gain * own, norm="ortho") / (gain**2).sum()
            expected[1][patch] += 1 / (gain**2).sum()
    basis = np.ascontiguousarray(scipy.fft.dct(np.eye(side), axis=0, norm="ortho"), np.float32)
    found = kernels.images.cosines.filter_band(band, pilot, tops, basis, levels, is_wiener)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_mean_of_look_alikes_is_its_formula():
    band = np.random.default_rng(0).standard_normal((2, 9, 140), np.float32)
    patches = sliding_window_view(band, (3, 3), axis=(1, 2))
    sums = weights = 0
    for y, x in np.ndindex(5, 5):
        if (y + x) % 2 == 0 and (y - 2) ** 2 + (x - 2) ** 2 <= 6:
            other = patches[:, y : y + 3, x : x + 134]
            distance = ((other - patches[:, 2:-2, 2:-2]) ** 2).mean(axis=(0, 3, 4))
            weight = np.maximum(1 - distance / 3, 0) ** 4
            sums, weights = sums + weight * other[..., 1, 1], weights + weight
    found = kernels.images.neighbours.mean_of_alike(band, 2, 3.0)
    np.testing.assert_allclose(found, sums / weights, atol=1e-5)


@pytest.mark.parametrize("sigma", [10, 25, 50])
def test_the_default_is_the_most_accurate_and_keeps_the_mean(sigma):
    grey = CAMERA[40:135, 80:177]
    colour = grey[..., None] * [1, 0.8, 0.5] + [0, 10, 40]
    for clean in (grey, colour):
        image = noisy(clean, sigma)
        best, paper, tv = (
            lipbench.denoise(image, sigma, method=m) for m in ("adaptive", "paper", "tv")
        )
        assert psnr(clean, best) > max(psnr(clean, paper), psnr(clean, tv)) + 0.3
        assert psnr(clean, tv) > psnr(clean, image) + 2
        for each in (best, tv):
            np.testing.assert_allclose(each.mean(axis=(0, 1)), image.mean(axis=(0, 1)), atol=1e-3)


@pytest.mark.parametrize("sigma", [None, 20])
def test_grey_saved_as_colour_is_denoised_as_grey_is(sigma):
    grey = CAMERA[:128, :128]
    image = noisy(grey, 20)
    clean = lipbench.denoise(np.dstack([image] * 3), sigma)
    assert np.ptp(clean, axis=2).max() < 1e-3
    assert psnr(grey, clean[..., 0]) == pytest.approx(psnr(grey, lipbench.denoise(image)), abs=0.3)


@pytest.mark.parametrize(
    ("shape", "patch"), [((8, 8), 8), ((9, 300), 2), ((137, 70), 5), ((99, 80), 40)]
)
def test_any_size_of_image_and_patch(shape, patch):
    image = noisy(np.full(shape, 100.0), 10)
    assert lipbench.denoise(image, 10, patch).std() < 5


def test_faint_noise_on_a_wide_range_is_not_lost_in_rounding():
    clean = np.repeat([0.0, 1e9], 40) * np.ones((40, 1))
    assert np.abs(lipbench.denoise(noisy(clean, 1), 1) - clean)[:, 60:].mean() < 0.3


def test_masked_and_marked_pixels_are_left_alone():
    image = noisy(np.full((40, 40), 100.0), 10)
    for hole in (np.nan, -9999):
        image[:5, :5] = hole
        with pytest.warns(UserWarning, match="25 pixels"):
            clean = lipbench.denoise(np.ma.masked_invalid(image) if np.isnan(hole) else image)
        np.testing.assert_array_equal(np.asarray(clean)[:5, :5], hole)
        assert np.asarray(clean)[5:].std() < 3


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


def grain(shape, sigma):
    noise = np.random.default_rng(0).standard_normal(shape)
    noise = scipy.ndimage.gaussian_filter(noise, 0.8, axes=(0, 1))
    return sigma * noise / noise.std()


def test_the_spectrum_of_grain_is_found_beneath_a_picture():
    def spectrum(plane):
        patches = sliding_window_view(plane, (8, 8))[::3, ::3]
        return np.mean(scipy.fft.dctn(patches, axes=(2, 3), norm="ortho") ** 2, axis=(0, 1))

    noise = grain((512, 512), 10)
    image = (pywt.data.camera() + noise)[..., None]
    found = with_grain(estimate_white(image, None), image, None)
    assert found.total == pytest.approx(10, rel=0.1)
    variances = found.spectra[0] * found.sigma**2
    np.testing.assert_allclose(variances[:4, :4], spectrum(noise)[:4, :4], rtol=0.3)
    halved = noise.reshape(256, 2, 256, 2).sum(axis=(1, 3)) / 2
    np.testing.assert_allclose(at_half_size(spectrum(noise)), spectrum(halved), rtol=0.3)


@pytest.mark.parametrize(("method", "gain"), [("adaptive", 3.5), ("tv", 1.5), ("paper", 1)])
def test_grain_is_removed(method, gain):
    image = CAMERA + grain(CAMERA.shape, 12)
    assert psnr(CAMERA, lipbench.denoise(image, method=method)) > psnr(CAMERA, image) + gain


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (40, 2000), (1e-200, -1e-198)])
def test_photon_noise_is_removed_without_bias_in_any_units(unit, offset):
    rates = np.repeat([2.0, 8, 30, 120], 64) * np.ones((128, 1))
    counts = np.random.default_rng(0).poisson(rates)
    clean = (lipbench.denoise(unit * counts.astype(float) + offset) - offset) / unit
    assert clean.mean() == pytest.approx(counts.mean())
    for left in range(0, 256, 64):
        stripe, rate = clean[:, left + 8 : left + 56], rates[0, left]
        assert stripe.std() < 0.15 * np.sqrt(rate)
        assert stripe.mean() == pytest.approx(rate, abs=0.07 * np.sqrt(rate))


def test_photon_noise_is_removed_after_a_gamma_curve_and_jpeg():
    clean = (0.8 * CAMERA[..., None] + 30) * [1, 0.9, 0.7]
    counts = np.random.default_rng(0).poisson(300 * (clean / 255) ** 2.2)
    encoded, file = 255 * np.minimum(counts / 300, 1) ** (1 / 2.2), BytesIO()
    Image.fromarray(np.rint(encoded).astype(np.uint8)).save(file, "JPEG", quality=92)
    image = np.asarray(Image.open(file))
    assert psnr(clean, lipbench.denoise(image)) > psnr(clean, image) + 1.5


def sample(name):
    return getattr(pytest.importorskip("skimage.data"), name)()[128:384, 128:384].astype(float)


@pytest.mark.parametrize("sigma", [10, 30])
@pytest.mark.parametrize("name", ["gravel", "immunohistochemistry"])
def test_texture_under_white_noise_is_not_taken_for_grain(name, sigma):
    clean = sample(name)
    image = noisy(clean, sigma)
    assert psnr(clean, lipbench.denoise(image)) > psnr(clean, lipbench.denoise(image, sigma)) - 0.3


@pytest.mark.parametrize("name", ["gravel", "immunohistochemistry", "camera"])
def test_a_clean_picture_is_not_smeared(name):
    picture = sample(name)
    detail = picture - scipy.ndimage.gaussian_filter(picture, 2, axes=(0, 1))
    assert np.std(lipbench.denoise(picture) - picture) < 0.2 * detail.std()


@pytest.mark.parametrize("method", ["adaptive", "paper", "tv"])
def test_neither_the_image_nor_the_warning_filters_are_changed(method):
    rates = np.repeat([2.0, 8, 30, 120], 32) * np.ones((128, 1))
    image = np.random.default_rng(0).poisson(rates).astype(np.float32)
    image.flags.writeable = False  # so any write is an error
    lipbench.denoise(image, method=method)  # SciPy adds a filter of its own on import
    filters = list(warnings.filters)
    assert lipbench.denoise(image, method=method)[:, 100:].std() < 5
    assert warnings.filters == filters


@pytest.mark.parametrize("method", ["adaptive", "paper", "tv"])
def test_transparency_and_a_channel_without_noise_are_kept(method):
    image = noisy(np.dstack([CAMERA[:30, :40]] * 4), 10, np.uint8)
    image.flags.writeable = False
    clean = lipbench.denoise(image, [10, 10, 0], method=method)
    assert clean[..., :2].std() < 0.6 * image.std()
    assert np.array_equal(clean[..., 2:], image[..., 2:])


@pytest.mark.parametrize(("method", "slack"), [("adaptive", 1e-3), ("paper", 1e-9)])
def test_neither_units_nor_threads_matter(method, slack):
    denoise = partial(lipbench.denoise, method=method)
    image = noisy(CAMERA[:100, :30], 10)
    with threadpool_limits(1):
        clean = denoise(image)
    with threadpool_limits(2):
        assert np.array_equal(denoise(image), clean)
    for unit in (1e-200, 1e200):
        np.testing.assert_allclose(denoise(unit * image) / unit, clean, atol=slack)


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
        (np.ones((9, 9)), {"method": "papers"}, "did you mean 'paper'"),
        (np.ones((9, 9)), {"patch": 2.5}, "whole number"),
    ],
)
def test_bad_input_is_named(image, options, cause):
    with pytest.raises(lipbench.InputError, match=cause):
        lipbench.denoise(image, **options)


def test_total_variation_takes_a_strip_any_sigma_and_the_choice_of_progress(monkeypatch, capsys):
    strip = noisy(CAMERA[100:104, :40], 10)
    assert np.allclose(lipbench.denoise(strip, np.inf, method="tv"), strip.mean())
    monkeypatch.setattr(watching, "QUIET_SECONDS", 0)
    monkeypatch.setattr(watching, "is_terminal", lambda: True)
    for progress in (False, True):
        lipbench.denoise(strip, 10, method="tv", progress=progress)
        assert bool(capsys.readouterr().err) == progress
