"""Compiles the kernels while a command installs orbitcdn: `python -m tools.compile_while pip …`.

`make run` uses it, because installing mostly waits for the network. The Makefile's
NEEDED_TO_COMPILE must be installed already.
"""

import subprocess
import sys

from emulator.warm_up import compile_all


def main(command: list[str]) -> None:
    """Run the command beside the compiling, and exit with its status if it fails."""
    with subprocess.Popen(command) as installing:

        def wait() -> None:
            if installing.wait():
                sys.exit(installing.returncode)

        compile_all(wait)


if __name__ == "__main__":
    main(sys.argv[1:])
