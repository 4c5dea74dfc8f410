"""Indexes, identifiers and responses, in each format that holds a table."""

import numpy as np
import pandas as pd
import pytest

from lipbench import InputError
from lipbench.files.arrays import read_array
from lipbench.files.system import read_system
from lipbench.problems.files import Files

A = np.random.default_rng(0).standard_normal((8, 3)).round(4)
X = (A @ [1, -2, 0.5]).round(4)
FRAME = pd.DataFrame(A, columns=["a", "b", "c"])
SHUFFLED, FILTERED = [5, 2, 7, 0, 1, 6, 4, 3], [3, 7, 12, 13, 20, 21, 30, 44]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)


def save(frame, name, **options):
    method = {"csv": "to_csv", "parquet": "to_parquet", "xlsx": "to_excel"}[name.split(".")[1]]
    getattr(pd.DataFrame(frame), method)(name, **options)
    return name


def read(matrix, measurement="x.npy"):
    notes = []
    return read_system(matrix, measurement, notes.append), "\n".join(notes)


INDEXED = {
    "twice": FRAME.reset_index(names="Unnamed: 0"),
    "reset": FRAME.reset_index(),
    "joined": FRAME.set_axis([0, 1, 2, 3] * 2),
    "times": FRAME.set_axis(np.arange(8) // 2 / 3),
    "levels": FRAME.set_axis(pd.MultiIndex.from_product([range(2), range(4)])),
    "levels reset": FRAME.set_axis(pd.MultiIndex.from_product([range(2), range(4)])).reset_index(),
    "id last": FRAME.assign(id=FILTERED),
    "index last": FRAME.assign(index=SHUFFLED),
    "count last": FRAME.assign(k=range(8)),
    "repeated id inside": FRAME.assign(PatientID=[9, 9, 4, 4] * 2)[["a", "PatientID", "b", "c"]],
    "sample": FRAME.set_axis(pd.Index(FILTERED, name="Sample No.")),
}


@pytest.mark.parametrize("extension", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("kind", INDEXED)
def test_an_index_is_skipped_with_a_note(kind, extension):
    options = {"merge_cells": False} if extension == "xlsx" else {}
    system, notes = read(save(INDEXED[kind], f"A.{extension}", **options))
    assert np.array_equal(system.matrix, A)
    assert "an index" in notes


@pytest.mark.parametrize("header", ['"a" "b" "c"\n', "a b c\n"])
@pytest.mark.parametrize("quote", ['"', ""])
def test_row_names_as_r_writes_them(tmp_path, header, quote):
    rows = (
        f"{quote}{7 * n}{quote} {a} {b} {c}\n" for n, (a, b, c) in zip(SHUFFLED, A, strict=True)
    )
    (tmp_path / "A.txt").write_text(header + "".join(rows))
    system, notes = read("A.txt")
    assert (system.matrix.tolist(), system.names) == (A.tolist(), ["a", "b", "c"])
    assert "an index" in notes
    for selector in ("no-index", "index"):
        assert read(f"A.txt:{selector}")[0].matrix.shape[1] == 3 + (selector == "no-index")


@pytest.mark.parametrize("labels", [SHUFFLED, FILTERED, [0, 1, 2, 3] * 2, range(101, 109)])
def test_a_likely_index_without_a_heading_stops_the_read(labels):
    save(FRAME.assign(k=labels), "A.csv", header=False, index=False)
    with pytest.raises(InputError, match=r"ambiguous.*A.csv:-#4 or A.csv:no-index"):
        read("A.csv")
    assert np.array_equal(read("A.csv:-#4")[0].matrix, A)
    assert read("A.csv:no-index")[0].matrix[:, 3].tolist() == list(labels)


@pytest.mark.parametrize(
    ("name", "values", "is_noted"),
    [
        ("year", range(1950, 1958), True),
        ("id", A[:, 0] ** 2, True),
        ("target", X + 1, True),
        ("copy", X, True),
        ("acid", [3, 1, 4, 1, 5, 9, 2, 6], False),
        ("treated", [0, 1] * 4, False),
        ("NO", A[:, 0] ** 2, False),
    ],
)
def test_what_may_be_data_is_kept(name, values, is_noted):
    system, notes = read(save(FRAME.assign(**{name: values}), "A.csv", index=False))
    assert system.matrix.shape == (8, 4)
    assert (f"A.csv:-{name}" in notes) == is_noted


@pytest.mark.parametrize("extension", ["csv", "parquet", "xlsx"])
def test_the_measurement_is_left_out_of_the_matrix(extension):
    name = save(FRAME.assign(y=X, z=2 * X), f"t.{extension}")
    for matrix, measurement in [(f"{name}:-z", f"{name}:y"), (name, f"./{name}:z,y")]:
        system, notes = read(matrix, measurement)
        assert np.array_equal(system.matrix, A)
        assert "('y') out of the matrix" in notes
    assert np.array_equal(read(f"{name}:-z")[0].matrix, A)
    assert read(f"{name}:a,y", f"{name}:y")[0].matrix.shape == (8, 2)
    instance = Files(f"{name}:-z", f"{name}:y", eps=0.1).generate(None)
    assert instance.problem.operator.input_shape == (3,)
    assert "out of the matrix" in instance.note


@pytest.mark.parametrize("extension", ["csv", "parquet"])
def test_rows_are_paired_by_their_labels(extension):
    name, x = save(FRAME, f"A.{extension}"), pd.Series(X, name="y")
    system, notes = read(name, save(x[::-1], "x.parquet"))
    assert np.array_equal(system.measurement, X)
    assert "by their labels" in notes
    assert np.array_equal(read(name, "x.parquet:by-position")[0].measurement, X[::-1])
    weights = save(pd.Series({"c": 3.0, "a": 1.0, "b": 2.0}, name="w"), f"w.{extension}")
    assert system.read_for_unknowns(weights).tolist() == [1, 2, 3]
    assert "by position" in read(name, save(x.set_axis(FILTERED), "x.csv"))[1]
    with pytest.raises(InputError, match="labels repeat"):
        read(save(INDEXED["joined"], name), save(x.set_axis([3, 2, 1, 0] * 2), "x.csv"))


def test_sheets_are_named_and_read_as_text_is():
    with pd.ExcelWriter("book.xlsx", engine="openpyxl") as book:
        FRAME.assign(day=pd.Timestamp(2024, 1, 2)).to_excel(book, sheet_name="A, raw", startrow=2)
        book.sheets["A, raw"]["A1"] = "Results of\nMay"
        pd.DataFrame({"a": X, "gap": [1.5, None] * 4}).to_excel(book, sheet_name="x", index=False)
    system, notes = read("book.xlsx:A, raw", "book.xlsx:x,a")
    assert (system.matrix.tolist(), system.measurement.tolist()) == (A.tolist(), X.tolist())
    assert "title" in notes
    with pytest.raises(InputError, match="the sheets 'A, raw', 'x': name one"):
        read_array("book.xlsx")
    with pytest.raises(InputError, match=r"book.xlsx:x, line 3: column 2 is an empty cell"):
        read_array("book.xlsx:x,gap")


def test_wavelengths_as_headings_get_advice_that_works_and_each_note_comes_once(tmp_path):
    file, notes = tmp_path / "spectra.csv", []
    file.write_text("400,402,404,fat\n0.5,0.25,1.5,3.5\n0.1,0.75,2.5,4.5\n")
    with pytest.raises(InputError, match=r"say so with .*spectra.csv:header"):
        read_system(file, f"{file}:fat", notes.append)
    system = read_system(f"{file}:header", f"{file}:header,fat", notes.append)
    assert system.names == ["400", "402", "404"] and system.measurement.tolist() == [3.5, 4.5]
    assert sum("skipped the header" in note for note in notes) == 1
