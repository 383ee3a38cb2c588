import os
import runpy
import tempfile

import numba
import pytest

SOURCE = """
from placement.jit import kernel

@kernel
def double(number):
    return 2 * number
"""


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """A kernel's source for which no usual cache folder can be made, even by root."""
    (tmp_path / "source.py").write_text(SOURCE)
    (tmp_path / "__pycache__").write_text("a file, where the cache would go")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "source.py", tmp_path / f"orbitcdn-kernels-{os.getuid()}"


def test_the_cache_falls_back_to_a_private_temporary_folder(homeless):
    source, folder = homeless
    assert runpy.run_path(str(source))["double"](4) == 8
    assert list(folder.rglob("*.nbi"))
    assert folder.stat().st_mode & 0o777 == 0o700


def test_a_folder_that_others_can_write_to_is_not_used(homeless):
    source, folder = homeless
    folder.mkdir()
    folder.chmod(0o777)
    assert runpy.run_path(str(source))["double"](4) == 8
    assert not list(folder.iterdir())
