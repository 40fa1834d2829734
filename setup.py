"""Compiles each module that has a .pxd beside it. Without a C compiler they run interpreted."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

kernels = [
    Extension(
        ".".join(declarations.with_suffix("").parts),
        [declarations.with_suffix(".py").as_posix()],
    )
    for declarations in sorted(Path("twodsl").rglob("*.pxd"))
]
# Cython's own support code takes longer to compile than the kernels, so they share one copy of it.
support = Extension("twodsl.engine._support", ["build/cython/_support.c"])
Path("build/cython").mkdir(parents=True, exist_ok=True)
extensions = cythonize(
    [support, *kernels],
    shared_utility_qualified_name=support.name,
    build_dir="build/cython",
    quiet=True,
    compiler_directives={
        "language_level": 3,
        "annotation_typing": False,
        "binding": False,
        "boundscheck": False,
        "wraparound": False,
        "initializedcheck": False,
        "cdivision": True,
    },
)
for extension in extensions:
    extension.optional = True  # cythonize does not carry this flag over
    extension.extra_compile_args = [] if os.name == "nt" else ["-O3", "-g0"]

setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count() or 1}})
