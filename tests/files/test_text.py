import codecs

import pytest

from lipbench import InputError
from lipbench.files.atomic import check_writable, replacing, write_text
from lipbench.files.text import decode, read_text

TEXT = "größe = 1\n# café \u2013 5 €\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
def test_unicode_in_any_form(encoding, mark, end):
    assert decode((mark + TEXT.replace("\n", end)).encode(encoding), "t") == TEXT


def test_a_windows_code_page():
    assert decode(TEXT.encode("cp1252") + b"\x1a", "t") == TEXT


@pytest.mark.parametrize("data", [bytes(range(256)) + b"\0\0\0\0x", codecs.BOM_UTF16_LE + b"a"])
def test_binary_data_is_refused(data):
    with pytest.raises(InputError, match="text"):
        decode(data, "t")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.txt: No such file"):
        read_text(tmp_path / "absent.txt")


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "kept.txt"
    write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_output_may_not_be_an_input_under_another_name(tmp_path):
    source, link = tmp_path / "x.csv", tmp_path / "link.csv"
    source.touch()
    link.symlink_to(source)
    for out, cause in [(link, "an input"), (tmp_path, "not a file"), (source / "f", "folder")]:
        with pytest.raises(InputError, match=cause):
            check_writable(out, [source])
