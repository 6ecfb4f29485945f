"""Compile every module of simplexopt._core against the Limited API.

SIMPLEXOPT_CFLAGS adds compiler flags after ours. SIMPLEXOPT_CHECKED=1 turns Cython's checks on.
"""

import os
import shlex
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("src/simplexopt/_core")
HEADERS = sorted(path.as_posix() for path in Path("csrc").rglob("*.h"))
C_SOURCES = {"functions": sorted(path.as_posix() for path in Path("csrc").rglob("*.c"))}
# Typed memoryviews need much support code; this module holds the one copy of it.
SHARED = "simplexopt._core.cython_support"

CHECKED = os.environ.get("SIMPLEXOPT_CHECKED") == "1"
GENERATED = "build/cython-checked" if CHECKED else "build/cython"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}

# Fused or reordered arithmetic would part the core from its reference twin.
GNU_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
MSVC_FLAGS = ["/O2", "/fp:precise"]


class BuildExtensions(build_ext):
    """Runs Cython only when something is compiled, so that metadata and sdists come quickly."""

    def run(self) -> None:
        Path(GENERATED).mkdir(parents=True, exist_ok=True)
        translated = cythonize(
            self.extensions,
            build_dir=GENERATED,
            include_path=["src"],
            shared_utility_qualified_name=SHARED,
            compiler_directives=DIRECTIVES,
        )
        sources = {module.name: module.sources for module in translated}
        for module in self.extensions:
            module.sources = sources[module.name]
        super().run()

    def build_extensions(self) -> None:
        flags = MSVC_FLAGS if self.compiler.compiler_type == "msvc" else GNU_FLAGS
        added = shlex.split(os.environ.get("SIMPLEXOPT_CFLAGS", ""))
        for module in self.extensions:
            module.extra_compile_args = flags + added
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
    extension(
        ".".join(path.relative_to("src").with_suffix("").parts),
        [path.as_posix(), *C_SOURCES.get(path.stem, [])],
    )
    for path in sorted(CORE.rglob("*.pyx"))
]
modules.append(extension(SHARED, ["build/cython_support.c"]))

setup(
    ext_modules=modules,
    cmdclass={"build_ext": BuildExtensions},
    options={
        "bdist_wheel": {"py_limited_api": "cp311"},
        "build_ext": {"parallel": os.cpu_count()},
    },
)
