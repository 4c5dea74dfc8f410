import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile

import lipbench
from lipbench.cli import main

# With the identity as A, each answer has a closed form.
X = np.array([4.0, -3.0, 0.5, 0.0])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("A.npy", np.eye(4))
    np.save("x.npy", X)

    def run(words):
        monkeypatch.setattr(sys, "argv", ["lipbench", *words.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run


def test_solve_prints_the_proof_and_writes_the_solution(run):
    scipy.io.savemat("data.mat", {"A": np.eye(4), "b": X})
    code, out, _ = run("solve data.mat:A data.mat:b --eps 1.5 --out new/f.csv")
    printed = dict(line.split(":") for line in out.splitlines()[:-1])
    assert (code, printed["status"].strip()) == (0, "optimal")
    assert (float(printed["cost"]), float(printed["residual"])) == pytest.approx((5, 1.5))
    assert float(printed["gap"]) <= 1e-6
    np.testing.assert_allclose(np.loadtxt("new/f.csv"), [3, -2, 0, 0], atol=1e-3)


def test_a_spreadsheet_gives_the_same_answer_and_says_what_was_skipped(run):
    pd.DataFrame(np.eye(4)).to_csv("A.csv", sep=";", decimal=",", encoding="utf-16")
    pd.Series(X, name="größe").to_csv("x.csv", sep=";", decimal=",", index=False, encoding="cp1252")
    code, out, err = run("solve A.csv x.csv --sigma 0.75")
    assert (code, out) == run("solve A.npy x.npy --eps 1.5")[:2]
    assert "A.csv: skipped column 1, an index" in err
    assert "x.csv: skipped the header (line 1)" in err


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ("--weights w.txt", 4 + 6 + 1.5),
        ("--cost weighted-l1 --cost-option weights=[1,2,3,4]", 4 + 6 + 1.5),
        ("--cost group --groups g.txt", 5 + 0.5),
        ("--cost nuclear --shape 2x2", np.linalg.norm(X.reshape(2, 2), "nuc")),
        ("--solver cp --solver-option step=0.5 --start x.npy", 7.5),
    ],
)
def test_costs_and_solvers_take_parameters(run, options, cost):
    np.savetxt("w.txt", [1, 2, 3, 4], "%d")
    np.savetxt("g.txt", [0, 0, 1, 1], "%d")
    code, out, _ = run(f"solve A.npy x.npy --eps 1e-3 {options}")
    assert code == 0
    assert float(out.split("cost:")[1].split()[0]) == pytest.approx(cost, abs=5e-3)


@pytest.mark.parametrize(
    ("option", "values", "cost"),
    [("--weights", [1.0, 2, 3, 4], 11.5), ("--cost group --groups", [0, 0, 1, 1], 5.5)],
)
def test_the_number_of_unknowns_settles_the_header_that_pandas_writes(run, option, values, cost):
    pd.Series(values).to_csv("v.csv", index=False)
    code, out, err = run(f"solve A.npy x.npy --eps 1e-3 {option} v.csv")
    assert (code, "skipped the header" in err) == (0, True)
    assert float(out.split("cost:")[1].split()[0]) == pytest.approx(cost, abs=5e-3)


def test_one_file_may_hold_both_sides(run):
    pd.DataFrame(np.eye(4), columns=list("abcd")).assign(y=X).to_csv("t.csv")
    Path("d.svm").write_text("".join(f"{x} {i + 1}:1\n" for i, x in enumerate(X)))
    for files in ("t.csv t.csv:y", "d.svm", "d.svm d.svm"):
        assert run(f"solve {files} --eps 1.5 --out f.npy")[0] == 0
        np.testing.assert_allclose(np.load("f.npy"), [3, -2, 0, 0], atol=1e-3)


@pytest.mark.parametrize(("marker", "is_declared"), [(np.nan, 0), (-9999, 0), (3e38, 0), (0, 1)])
def test_pixels_without_data_are_left_alone(run, marker, is_declared):
    pixels = np.random.default_rng(0).normal(5, 0.1, (40, 50)).astype(np.float32)
    pixels[:9, :4] = marker
    tifffile.imwrite("map.tif", pixels, extratags=[(42113, "s", 0, "0")] * is_declared)
    code, _, err = run("denoise map.tif --out clean.tif")
    clean = tifffile.imread("clean.tif")
    assert (code, "36 pixels hold no data" in err) == (0, True)
    assert np.array_equal(clean[:9, :4], pixels[:9, :4], equal_nan=True)
    assert clean[:, 4:].std() < 0.04


def test_each_column_with_its_own_eps(run):
    np.save("X.npy", np.column_stack([X, X]))
    np.savetxt("eps.txt", [1.5, 9])
    code, out, _ = run("solve A.npy X.npy --each-column --eps eps.txt --out F.npy")
    assert code == 0
    assert "2 of 2 certified" in out
    np.testing.assert_allclose(np.load("F.npy").T, [[3, -2, 0, 0], [0, 0, 0, 0]], atol=1e-3)


def test_an_uncertified_answer_is_written_but_exits_with_1(run):
    Path("idle.py").write_text(
        "import lipbench\n"
        "class Idle(lipbench.Solver):\n"
        "    def iterate(self, problem):\n"
        "        while True:\n"
        "            yield problem.measurement\n"
        "@lipbench.hookimpl\n"
        "def lipbench_solvers():\n"
        "    return {'idle': Idle}\n"
    )
    code, out, err = run(
        "solve A.npy x.npy --eps 1.5 --plugin idle.py --solver idle --max-iterations 3 --out f.npy"
    )
    assert code == 1
    assert "iteration_limit" in out and "not certified" in out and "max_iterations" in err
    assert np.load("f.npy").shape == (4,)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve A.npy x.npy", "--eps or"),
        ("solve A.npy --eps 1", "give the measurement"),
        ("solve A.npy x.npy --eps -1", "negative"),
        ("solve A.npy x.npy --eps 0,5", "such as 0.5"),
        ("solve A.npy x.npy --eps 1 --out x.npy", "is an input"),
        ("solve missing.npy x.npy --eps 1 --out f.xlsx", "extension"),
        ("solve A.npy x.npy --eps 1 --shape 1x2x2 --out f.csv", "3 dimensions"),
        ("solve A.npy x.npy --eps 1 --shape two", "--shape"),
        ("solve A.npy x.npy --eps 1 --cost l11", "did you mean 'l1'"),
        ("solve A.npy x.npy --eps 1 --cost linf --weights x.npy", "no parameter 'weights'"),
        ("solve A.npy x.npy --eps 1 --solver cp --solver-option step=big", "step=big"),
        ("solve A.npy short.npy --eps 1", "short.npy has 3 rows, but A.npy has 4"),
        ("solve x.npy A.npy --eps 1", "must hold a matrix"),
        ("solve tall.npy x.npy --eps 0.1 --out f.npy", "smallest reachable residual is 0.5"),
        ("denoise x.npy --out f.png", "not a PNG"),
    ],
)
def test_wrong_input_exits_with_2_and_changes_nothing(run, words, cause):
    np.save("short.npy", X[:3])
    np.save("tall.npy", np.eye(4, 2))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, _, err = run(words)
    assert code == 2
    assert cause in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("layout", ["contig", "separate"])
@pytest.mark.parametrize(
    ("photometric", "extras"),  # 0 is unspecified; 1 and 2 are alpha
    [
        ("minisblack", (0,)),
        ("minisblack", (2,)),
        ("minisblack", (0, 0, 0)),
        ("minisblack", (0, 2, 0, 0, 0, 0)),
        ("rgb", (0,)),
        ("rgb", (1, 0)),
    ],
)
def test_every_band_of_a_tiff_is_cleaned_but_alpha(run, photometric, extras, layout):
    kinds = np.array([0] * (3 if photometric == "rgb" else 1) + list(extras))
    levels = 1000 * np.arange(1, len(kinds) + 1)
    pixels = np.random.default_rng(0).normal(levels, 50, (32, 40, len(kinds))).astype(np.uint16)
    axis = 0 if layout == "separate" else 2
    declared = {"photometric": photometric, "planarconfig": layout, "extrasamples": extras}
    tifffile.imwrite("bands.tif", np.moveaxis(pixels, 2, axis), **declared)
    assert run("denoise bands.tif --out clean.tif")[0] == 0
    with tifffile.TiffFile("clean.tif") as file:
        page = file.pages[0]
        clean = np.moveaxis(page.asarray(), axis, 2)
    assert (page.photometric.name.lower(), page.extrasamples) == (photometric, extras)
    assert np.array_equal(clean[..., kinds > 0], pixels[..., kinds > 0])
    assert np.abs(clean - levels).mean(axis=(0, 1))[kinds == 0].max() < 12
    if 0 in extras:  # PNG would take the band for transparency
        assert "use TIFF" in run("denoise bands.tif --out clean.png")[2]


def test_denoise_keeps_16_bit_colour_and_transparency(run):
    pixels = np.random.default_rng(0).normal(30000, 500, (40, 50, 4)).astype(np.uint16)
    imagecodecs.imwrite("photo.png", pixels)
    code, out, err = run("denoise photo.png --out clean.png")
    clean = imagecodecs.imread("clean.png")
    assert code == 0
    assert "estimated sigma" in out and "100%" in err
    assert np.array_equal(clean, lipbench.denoise(pixels))
    assert np.array_equal(clean[..., 3], pixels[..., 3])
    assert clean[..., :3].std() < 150
    assert run("denoise photo.png --out paper.png --method paper")[0] == 0
    assert np.array_equal(imagecodecs.imread("paper.png"), lipbench.denoise(pixels, method="paper"))
    assert run("denoise photo.png --out photo.png")[0] == 2
