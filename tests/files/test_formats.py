import bz2
import gzip
import lzma
import sqlite3
import struct
import sys
from contextlib import closing
from decimal import Decimal
from zipfile import ZipFile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest
import scipy.io
from PIL import Image

from lipbench import InputError
from lipbench.files.arrays import read_array, read_vector
from lipbench.files.system import read_system

SVM = "# two queries\n+1 qid:7 1:0.5 3:-2e1 # first\n-1\n\n2.5 qid:7 3:1\t2:4\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_libsvm_holds_a_matrix_and_its_labels(tmp_path, pack):
    path = tmp_path / "data"
    path.write_bytes(pack(SVM.encode()))
    for measurement in (None, path):
        system = read_system(path, measurement, print)
        assert system.matrix.toarray().tolist() == [[0.5, 0, -20], [0, 0, 0], [0, 4, 1]]
        assert system.measurement.tolist() == [1, -1, 2.5]


def test_libsvm_columns_start_at_zero_or_one(tmp_path):
    path = tmp_path / "d.svm"
    path.write_text("1 0:5 1:6\n")
    assert read_array(path).toarray().tolist() == [[5, 6]]
    path.write_text("1 1:6\n")
    assert read_array(f"{path}:zero-based").toarray().tolist() == [[0, 6]]
    path.write_text("1.5 12:30\n2.5 12:45\n")  # times of day
    assert read_array(path).tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1,2 1:1", "line 2: .* one number"),
        ("1 1:0,5", "line 2: '1:0,5'"),
        ("1 2:1 3:", "line 2: '3:'"),
        ("1 2:1 2:3", "line 2: .* twice"),
        (f"1 {10**14}:1", "impossible size"),
    ],
)
def test_a_flaw_in_libsvm_is_named(tmp_path, line, cause):
    (tmp_path / "d.svm").write_text(f"1 1:1 2:1\n{line}\n")
    with pytest.raises(InputError, match=cause):
        read_array(tmp_path / "d.svm")


def test_parquet_types(tmp_path):
    path, notes = tmp_path / "t.parquet", []
    columns = {"flag": [True, False], "price": [Decimal("1.25"), Decimal("2.50")]}
    columns |= {"dose": pd.Categorical([5, 2]), "city": ["Pau", "Ulm"], "gap": [1.5, None]}
    pd.DataFrame(columns).to_parquet(path)
    assert read_array(f"{path}:-gap", notes.append).tolist() == [[1, 1.25, 5], [0, 2.5, 2]]
    assert "skipped column 4 ('city')" in notes[0]
    for selector, cause in [("", r"row 2: .*'gap'\) is missing"), (":city", "string")]:
        with pytest.raises(InputError, match=cause):
            read_array(f"{path}{selector}")


def test_a_workbook_with_an_error_a_stray_cell_or_no_reader(tmp_path, monkeypatch):
    path, book = tmp_path / "t.xlsx", openpyxl.Workbook()
    for row in ([0.5, 1.5], [2.5, "#DIV/0!"], [3.5, 4.5]):
        book["Sheet"].append(row)
    book.create_sheet("Read me", 0)["A1"] = "Doses in mg"
    for cause in ("line 2: column 2 .* #DIV/0!", "impossible size"):
        book.save(path)
        with pytest.raises(InputError, match=cause):
            read_array(path)
        book["Sheet"]["XFD1048576"] = 1
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"lipbench\[excel\]"):
        read_array(path)


def workbook():
    book = openpyxl.Workbook()
    for row in np.eye(3) + 0.5:
        book.active.append(list(row))
    return book


def test_a_formatted_blank_cell_does_not_enlarge_a_sheet(tmp_path):
    book = workbook()
    book.active["XFD1048576"].font = openpyxl.styles.Font(bold=True)
    book.save(tmp_path / "a.xlsx")
    assert np.array_equal(read_array(tmp_path / "a.xlsx"), np.eye(3) + 0.5)


def test_a_stray_value_is_found_whatever_size_the_sheet_declares(tmp_path):
    book = workbook()
    book.active["BZ1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with ZipFile(tmp_path / "a.xlsx") as true, ZipFile(tmp_path / "b.xlsx", "w") as false:
        for name in true.namelist():
            false.writestr(name, true.read(name).replace(b"A1:BZ1048576", b"A1:C3"))
    for name in ("a.xlsx", "b.xlsx"):
        with pytest.raises(InputError, match="10 values reach row 1048576 and column BZ"):
            read_array(tmp_path / name)


def test_a_stray_value_is_found_in_a_binary_sheet(tmp_path):
    begin, row = b"\x91\x01\0", struct.pack("<BBI", 0, 4, 1048575)
    number, blank = struct.pack("<BBIId", 5, 16, 77, 0, 1.5), struct.pack("<BBII", 1, 8, 999, 0)
    with ZipFile(tmp_path / "a.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", b"")
        archive.writestr("xl/worksheets/sheet1.bin", begin + row + number + blank)
    with pytest.raises(InputError, match="row 1048576 and column BZ"):
        read_array(tmp_path / "a.xlsb")


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="the system has no such limit")
@pytest.mark.parametrize(
    "text",
    ["1 1:1 20000000:2\n", "%%MatrixMarket matrix coordinate real general\n1 20000000 1\n1 1 1\n"],
)
def test_a_size_is_held_against_the_limit_of_the_process(tmp_path, text):
    (tmp_path / "wide").write_text(text)
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 10**9, before[1]))
    try:
        with pytest.raises(InputError, match=r"1 x 20000000 .* needs 2\.0 GB"):
            read_array(tmp_path / "wide")
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)


def test_hdf5_groups_that_nest_deeply_or_link_in_a_circle(tmp_path):
    path, deep = tmp_path / "a.h5", "g/" * 3000 + "B"
    with h5py.File(path, "w") as file:
        file["g/A"] = np.eye(2)
        file["g/up"], file["g/twin"] = file["/"], file["g/A"]
        file["loop"] = h5py.SoftLink("/loop")
    assert np.array_equal(read_array(path), np.eye(2))
    with pytest.raises(InputError, match="in a circle"):
        read_array(f"{path}:loop")
    with h5py.File(path, "a") as file:
        file[deep] = np.eye(3)
    with pytest.raises(InputError, match="more than 100 deep"):
        read_array(path)
    assert np.array_equal(read_array(f"{path}:{deep}"), np.eye(3))


def test_a_known_format_is_named_whatever_its_extension(tmp_path):
    frame = pd.DataFrame({"a": [1.5, 2.5]})

    def database(path):
        with closing(sqlite3.connect(path)) as connection:
            frame.to_sql("t", connection)

    def archive(path):
        with ZipFile(path, "w") as file:
            file.writestr("a.csv", "1")

    writers = {
        "Feather": frame.to_feather,
        "Stata": frame.to_stata,
        "JSON": frame.to_json,
        "HTML": frame.to_html,
        "SQLite": database,
        "zip archive": archive,
        "NetCDF": lambda path: scipy.io.netcdf_file(path, "w").close(),
        "an image": lambda path: Image.new("L", (2, 2)).save(path, "PNG"),
        "R data": lambda path: path.write_bytes(gzip.compress(b"X\n\0\0\0\3\0\4")),
        "NumPy file, but compressed": lambda path: path.write_bytes(gzip.compress(b"\x93NUMPY")),
    }
    for number, (name, write) in enumerate(writers.items()):
        write(tmp_path / f"{number}.csv")
        with pytest.raises(InputError, match=name):
            read_array(tmp_path / f"{number}.csv")


@pytest.mark.parametrize("heading", ["PAR1", "BM", "CDF", "BZh1", "[m]", "X"])
def test_a_heading_is_not_a_signature(tmp_path, heading):
    (tmp_path / "x.csv").write_text(f"{heading}\n1.5\n2.5\n")
    assert np.array_equal(read_vector(tmp_path / "x.csv"), [1.5, 2.5])
