"""The formats that hold arrays. docs/architecture.md says how to add one."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import IO, NoReturn
from zipfile import ZipFile

from lipbench.core.arrays import Array
from lipbench.core.errors import InputError
from lipbench.files.formats import excel, hdf5, libsvm, market, matlab, npy, parquet
from lipbench.files.source import Contents, Source
from lipbench.files.tables import delimited

Test = Callable[[Source], object]
Writer = Callable[[IO[bytes], Array], None]


@dataclass(frozen=True)
class Format:
    name: str  # as it follows "is" in a message
    recognises: Test
    read: Callable[[Source], Contents]
    writers: dict[str, Writer] = field(default_factory=dict)  # by extension
    is_text: bool = False  # text may be compressed
    any_shape: bool = False  # whether it can be written with more than two dimensions


def _bytes(pattern: bytes) -> Test:
    return lambda source: re.match(pattern, source.head, re.DOTALL)


def _text(pattern: str) -> Test:
    return lambda source: re.match(pattern, source.text[:4096], re.IGNORECASE)


def _extension(*extensions: str) -> Test:
    return lambda source: source.path.suffix.lower() in extensions


def _zip(member: str) -> Test:
    def holds(source: Source) -> bool:
        if source.unpacker or not source.head.startswith((b"PK\3\4", b"PK\5\6")):
            return False
        with ZipFile(source.path) as archive:
            return any(re.fullmatch(member, name) for name in archive.namelist())

    return holds


def _refused(
    name: str, recognises: Test, advice: str = "save it as CSV, Parquet or .npy"
) -> Format:
    def refuse(source: Source) -> NoReturn:
        raise InputError(f"{source.path} is {name}, which is not read: {advice}")

    return Format(name, recognises, refuse, is_text=True)


_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
_DELIMITED = {end: partial(delimited.write, separator=mark) for end, mark in _SEPARATORS.items()}
_IMAGE = rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0"
_UNPACK = "unpack it first"

# The first that recognises a file reads it. Binary formats come first, since they are not text.
FORMATS = (
    Format("a NumPy file", _bytes(b"\x93NUMPY"), npy.read, {".npy": npy.write}, any_shape=True),
    Format(
        "a NumPy archive",
        _zip(r".*\.npy"),
        npy.read_archive,
        {".npz": npy.write_archive},
        any_shape=True,
    ),
    Format("an HDF5 file", hdf5.recognises, hdf5.read),
    Format("a MATLAB file", matlab.recognises, matlab.read, {".mat": matlab.write}, any_shape=True),
    Format("a Parquet file", _bytes(b"PAR1\x15"), parquet.read),
    Format("an Excel workbook", _zip(r"xl/workbook\.(xml|bin)"), excel.read),
    _refused("an OpenDocument file", _zip(r"content\.xml"), "save it as .xlsx or CSV"),
    _refused(
        "an old Excel (.xls) or other Office file, or one with a password",
        _bytes(b"\xd0\xcf\x11\xe0"),
        "save it as .xlsx or CSV",
    ),
    _refused("a Word document", _zip(r"word/document\.xml")),
    _refused("an Apple Numbers file", _zip(r"Index/.*\.iwa")),
    _refused("a PyTorch file (a pickle)", _zip(r".*data\.pkl")),
    _refused("a pickle", _bytes(b"\x80[\2-\5]"), "loading one can run code, so save it as .npy"),
    _refused("a zip archive", _bytes(b"PK\3\4|PK\5\6"), _UNPACK),
    _refused("a tar archive", _bytes(rb".{257}ustar[\0 ]"), _UNPACK),
    _refused("a 7-Zip archive", _bytes(b"7z\xbc\xaf"), _UNPACK),
    _refused("a RAR archive", _bytes(b"Rar!\x1a"), _UNPACK),
    _refused("compressed with Zstandard", _bytes(rb"\(\xb5/\xfd"), _UNPACK),
    _refused("a Feather (Arrow) file", _bytes(b"ARROW1\0|FEA1\0")),
    _refused("an Avro file", _bytes(b"Obj\1")),
    _refused("an ORC file", _extension(".orc")),
    _refused("a safetensors file", _bytes(rb'....\0\0\0\0\{"')),
    _refused("a classic NetCDF file", _bytes(b"CDF[\1\2\5]")),
    _refused("a FITS file", _bytes(b"SIMPLE  = ")),
    _refused("an R data file", _bytes(rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]"), "use write.csv"),
    _refused("a Stata file", _bytes(rb"<stata_dta>|[n-s][\x01\x02]\x01\0")),
    _refused("an SPSS file", _bytes(rb"\$FL[23]")),
    _refused("a SAS file", _bytes(rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}")),
    _refused("an SQLite database", _bytes(b"SQLite format 3\0")),
    _refused("a PDF document", _bytes(b"%PDF-")),
    _refused("a DICOM image", _bytes(rb".{128}DICM\x02\0")),
    _refused("a NIfTI image", _bytes(rb".{344}n[+i]1\0")),
    _refused("a WAV recording", _bytes(b"RIFF....WAVE")),
    _refused("an image", _bytes(_IMAGE), "save its pixels as .npy, or see `lipbench denoise`"),
    _refused("a Harwell-Boeing file", _extension(".hb", ".rb", ".rua", ".rsa"), "save it as .mtx"),
    _refused("Octave text", _bytes(b"# Created by Octave"), "use save -v7"),
    _refused("a Git LFS pointer", _bytes(rb"version \S+git-lfs"), "run `git lfs pull`"),
    _refused("not a NumPy file, but something else", _extension(".npy", ".npz")),
    _refused("JSON", _text(r'\s*(\{\s*"|\[\s*[\[{]|\[\s*-?\d[\d.e+-]*\s*,)')),
    _refused("XML or HTML", _text(r"\s*<(\?xml|!doctype|html|table)")),
    _refused("a sparse ARFF file", lambda source: re.search(r"\n@data\s+\{", source.text[: 2**20])),
    Format(
        "a Matrix Market file",
        _text(r"\s*.{0,9}%MatrixMarket"),
        market.read,
        {".mtx": market.write},
        is_text=True,
    ),
    Format("LIBSVM text", libsvm.recognises, libsvm.read, is_text=True),
    Format("delimited text", lambda source: True, delimited.read, dict(_DELIMITED), is_text=True),
)
