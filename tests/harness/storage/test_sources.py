import pytest

from lipbench.harness.storage.sources import Sources


@pytest.mark.parametrize(
    ("name", "counts"),
    [("w.npy", True), ("w.parquet", True), ("w.xlsx", True), ("w.hdf5", True), ("w.log", False)],
)
def test_the_data_that_a_plugin_names_is_part_of_it(tmp_path, name, counts):
    (tmp_path / name).touch()
    (tmp_path / "plugin.py").write_text(f"FILE = {name!r}")
    sources = Sources()
    sources.add_file(tmp_path / "plugin.py")
    assert (tmp_path / name in sources.files) == counts
