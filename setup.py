"""Compile every module of simplexopt._core against the Limited API."""

import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("src/simplexopt/_core")
HEADERS = sorted(str(path) for path in Path("csrc").rglob("*.h"))
C_SOURCES = {"functions": sorted(str(path) for path in Path("csrc").rglob("*.c"))}
# Typed memoryviews need much support code; this module holds the one copy of it.
SHARED = "simplexopt._core.cython_support"

# Fused or reordered arithmetic would part the core from its reference twin.
GNU_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
MSVC_FLAGS = ["/O2", "/fp:precise"]


class BuildExtensions(build_ext):
    """Pick the flags for the compiler that setuptools found."""

    def build_extensions(self) -> None:
        flags = MSVC_FLAGS if self.compiler.compiler_type == "msvc" else GNU_FLAGS
        for module in self.extensions:
            module.extra_compile_args = flags
        super().build_extensions()


def extension(name: str, sources: list[str]) -> Extension:
    return Extension(
        name,
        sources,
        include_dirs=["csrc", numpy.get_include()],
        depends=HEADERS,
        define_macros=[
            ("Py_LIMITED_API", "0x030B0000"),
            ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"),
        ],
        py_limited_api=True,
    )


modules = [
    extension(f"simplexopt._core.{path.stem}", [str(path), *C_SOURCES.get(path.stem, [])])
    for path in sorted(CORE.glob("*.pyx"))
]
modules.append(extension(SHARED, ["build/cython_support.c"]))
Path("build").mkdir(exist_ok=True)

setup(
    ext_modules=cythonize(
        modules,
        build_dir="build/cython",
        include_path=["src"],
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
        },
    ),
    cmdclass={"build_ext": BuildExtensions},
    options={
        "bdist_wheel": {"py_limited_api": "cp311"},
        "build_ext": {"parallel": os.cpu_count()},
    },
)
