"""Compiles the per-frame code of `detectors` with mypyc.

The compiled modules give the same results as their source, about ten times as fast. Without a C
compiler, with PVWATCH_COMPILE=0, and in an editable install, the source is what runs.
"""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

from setuptools import setup

PACKAGES = (
    "base",
    "framing",
    "quality",
    "reference",
    "conditions",
    "faults",
    "incidents",
    "ledger",
    "hourly",
)
MODULES = ("panel", "pipeline")
# These hold NumPy's work or plain tables, which compiling does not speed up.
SOURCE_ONLY = ("physical", "fitting", "table", "wording", "conclusions", "regression")
# Fused multiply-adds would round differently from Python. Inlining, which hidden functions allow,
# gives nearly all that -O2 would, in much less time.
FLAGS = ["-ffp-contract=off", "-fvisibility=hidden", "-finline-functions"]
# For this warning, GCC reads the half a million lines of C again and again, which takes minutes.
FLAGS += ["-Wno-misleading-indentation"]
# All is in one C file, which only the linker can share out between cores. It does so with make.
GCC_FLAGS = ["-finline-small-functions", f"-flto={os.cpu_count() or 1}"]


def extensions():
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cl").split()[0]
    headers = Path(sysconfig.get_path("include"), "Python.h")
    wanted = os.environ.get("PVWATCH_COMPILE") != "0" and "bdist_wheel" in sys.argv
    if not (wanted and shutil.which(compiler) and headers.exists()):
        return []
    from mypyc.build import mypycify

    paths = [f"detectors/{name}.py" for name in MODULES]
    for package in PACKAGES:
        found = Path("detectors", package).glob("[a-z]*.py")
        paths += sorted(path.as_posix() for path in found if path.stem not in SOURCE_ONLY)
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    compiled = mypycify(options + paths, opt_level="1", debug_level="0", group_name="pvwatch")
    has_gcc = sys.platform == "linux" and "gcc" in compiler and shutil.which("make")
    for extension in compiled if compiler != "cl" else []:
        extension.extra_compile_args = [*extension.extra_compile_args, *FLAGS]
        if has_gcc and extension.name.endswith("__mypyc"):
            extension.extra_compile_args += GCC_FLAGS
            extension.extra_link_args = [*extension.extra_link_args, "-O1", *FLAGS, *GCC_FLAGS]
    return compiled


setup(ext_modules=extensions())
