"""Quicker compiling for the tests, which compile some 800 kernels and run each on a few cells.

With -O1 and PETSc's headers precompiled, a kernel compiles in under a third of the time.
"""

import os
import shutil
import subprocess
from pathlib import Path

#: Those of PyOP2's flags that a precompiled header must share. If they differ, GCC ignores it.
SHARED = ["-fPIC", "-std=gnu11", "-march=native", "-ffast-math", "-O1"]
HEADERS = "#include <complex.h>\n#include <math.h>\n#include <petsc.h>\n"


def flags():
    """The value for PYOP2_CFLAGS."""
    cache = os.environ.get("PYOP2_CACHE_DIR", "")
    if not cache or " " in cache or not shutil.which("mpicc"):
        return "-O1"
    version = subprocess.run(["mpicc", "--version"], capture_output=True, text=True).stdout
    if not version.startswith("gcc"):
        return "-O1"
    import petsctools

    header = Path(cache, "tests.h")
    header.parent.mkdir(parents=True, exist_ok=True)
    if not header.exists():
        header.write_text(HEADERS)
    includes = petsctools.get_petsc_dirs(prefix="-I", subdir="include")
    partial = header.with_suffix(f".{os.getpid()}")
    subprocess.run(["mpicc", *SHARED, *includes, "-c", header, "-o", partial], check=True)
    partial.replace(header.with_suffix(".h.gch"))
    return f"-O1 -include {header}"


def skip_repeated_work():
    """Ask for the compiler's version once, and leave out Loopy's checks of its own consistency."""
    import loopy.check
    import petsctools
    from pyop2 import compilation

    compilation._compiler = compilation.sniff_compiler(petsctools.get_petscvariables()["CC"])
    loopy.check.pre_schedule_checks = loopy.check.pre_codegen_checks = lambda unit: None
