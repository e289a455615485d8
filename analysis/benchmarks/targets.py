"""mpisim beside its peers, and against its own targets. Run nothing else meanwhile.

python analysis/benchmarks/targets.py [--avx2] [NAME ...]

A name is that of a module here, such as `sweeps`, or of one of its rows, such as `heun`.
"""

import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from timing import print_header

MODULES = ("sweeps", "strata", "chance", "fit", "posterior", "agents", "scaling", "starting")


def main() -> None:
    if "--avx2" in sys.argv:
        # Read when a kernel is first wanted.
        os.environ |= {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}
    print_header()
    chosen = set(sys.argv[1:]) - {"--avx2"}
    for module in MODULES:
        for row in import_module(module).ROWS:
            if not chosen or chosen & {module, row.__name__}:
                with tempfile.TemporaryDirectory() as folder:
                    row(Path(folder))


if __name__ == "__main__":
    main()
