"""`make run` begins to compile while most of the dependencies are still being installed."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Lists the distributions that are in use at the moment when the install is waited for.
UNTIL_THE_WAIT = """
import importlib.metadata, sys
from emulator import warm_up

def list_and_exit():
    warm_up._compile_planners()
    found = importlib.metadata.packages_distributions()
    print(*{name for module in list(sys.modules) for name in found.get(module, ())})
    sys.exit()

warm_up.compile_all(list_and_exit)
"""


def python(*words):
    return subprocess.run([sys.executable, *words], cwd=ROOT, capture_output=True, text=True)


@pytest.mark.slow
def test_compiling_begins_with_only_what_the_makefile_has_installed():
    first = re.search(r"NEEDED_TO_COMPILE := (.*)", (ROOT / "Makefile").read_text())[1].split()
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    names = {re.match(r"[\w.-]+", each)[0].lower() for each in declared}
    used = set(python("-c", UNTIL_THE_WAIT).stdout.lower().split())
    assert used & names == {*map(str.lower, first), "llvmlite", "numpy"}  # numba brings those two.


@pytest.mark.slow
def test_an_install_that_fails_ends_the_set_up_with_its_status():
    done = python("-m", "tools.compile_while", sys.executable, "-c", "raise SystemExit(7)")
    assert (done.returncode, done.stderr) == (7, "")
