import sys

import pytest

from tests.plugin_files import write


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a plugin out as pip would, in a folder on the import path."""
    site, modules = tmp_path / "site", []

    def install(module, text):
        modules.append(module)
        info = site / f"{module}-1.2.dist-info"
        write(site / f"{module}.py", text)
        write(info / "METADATA", f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.2\n")
        write(info / "entry_points.txt", f"[lipbench]\n{module} = {module}\n")
        monkeypatch.syspath_prepend(site)

    yield install
    for module in modules:
        sys.modules.pop(module, None)
