import inspect
import re
from importlib import import_module
from pathlib import Path

import numba
import pytest

from lipbench.kernels import warmup

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def test_every_kernel_is_listed_with_its_number_of_arguments():
    for module in warmup.modules():
        import_module(f"lipbench.kernels.{module}")
    kernels = {
        (key, len(inspect.signature(kernel.py_func).parameters))
        for key, kernel in warmup.entry_points().items()
        if not kernel.is_typed
    }
    listed = {(key, len(arguments)) for key, arguments in map(warmup.parse, warmup.listed())}
    assert listed == kernels, f"bring {warmup.TABLE} up to date"


def test_lines_read_as_they_are_written():
    assert [warmup.describe(*warmup.parse(line)) for line in warmup.listed()] == warmup.listed()


def test_nothing_is_compiled_where_warmup_does_not_look():
    folder = Path(warmup.__file__).parent
    outside = (file for file in folder.parent.rglob("*.py") if folder not in file.parents)
    code = "\n".join(file.read_text(encoding="utf-8") for file in outside)
    assert not re.findall(r"njit|@(?:typed_)?kernel\b", code)
    used = set(re.findall(r"\bkernels\.(\w+\.\w+)\.(\w+)", code))
    assert used
    for module, name in used:
        found = getattr(import_module(f"lipbench.kernels.{module}"), name, None)
        if numba.extending.is_jitted(found):
            assert found in warmup.entry_points().values(), f"{module}.{name} must be a @kernel"
