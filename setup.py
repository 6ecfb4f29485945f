"""Compile every module of simplexopt._core against the Limited API, where Python has one.

SIMPLEXOPT_CFLAGS adds compiler flags after ours. SIMPLEXOPT_CHECKED=1 turns Cython's checks on.
"""

import gc
import multiprocessing
import os
import shlex
import sysconfig
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("src/simplexopt/_core")
HEADERS = sorted(path.as_posix() for path in Path("csrc").rglob("*.h"))
# The folders of csrc whose C files a module is linked with, by the module's name.
C_FOLDERS = {"functions": ["."], "machine": ["tape"], "lean": ["fit"]}
# Cython's typed memoryviews need much support code. This module holds one copy for all the others.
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

# A free-threaded CPython has no Limited API, so there the modules serve that version alone. They
# leave the GIL off: runs share no state, and compiled objectives already run without it.
LIMITED_API = not sysconfig.get_config_var("Py_GIL_DISABLED")
API_MACRO = (
    ("Py_LIMITED_API", "0x030B0000") if LIMITED_API else ("CYTHON_FREETHREADING_COMPATIBLE", "1")
)

# Fused multiply-add or reordered arithmetic would round differently from the pure-Python twin.
GNU_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
MSVC_FLAGS = ["/O2", "/fp:precise"]
# A fit's long loops are vectorised by hand in columns.h. Its other loops mostly run over a few
# variables, for which the compiler's vectorisation costs more than it saves.
GNU_FIT_FLAGS = ["-fno-tree-vectorize"]

# Cython makes millions of small objects. At Python's usual threshold, the garbage collector would
# take a third of its time.
ALLOCATIONS_PER_COLLECTION = 500_000
# These modules take several times as long as any other, so they start first. If they started last,
# the other cores would wait for them.
SLOWEST = ("lean", "machine", "functions", "cython_support")
# Each job needs its own memory, and a small container may report all the cores of its host.
JOBS = min(os.cpu_count() or 1, 8)


class BuildExtensions(build_ext):
    """Translates and compiles one module on each core.

    setuptools builds each module in a thread. Cython holds the GIL, so the thread has a process
    translate the module, and then calls the C compiler. Metadata and sdists need no translation.
    """

    def build_extensions(self) -> None:
        flags = MSVC_FLAGS if self.compiler.compiler_type == "msvc" else GNU_FLAGS
        added = shlex.split(os.environ.get("SIMPLEXOPT_CFLAGS", ""))
        for module in self.extensions:
            is_fit = flags is GNU_FLAGS and ".least_squares." in module.name
            module.extra_compile_args = flags + (GNU_FIT_FLAGS if is_fit else []) + added
        self.parallel = JOBS  # an editable install would lose it as an option of setup()
        Path(GENERATED).mkdir(parents=True, exist_ok=True)
        # Forking is unsafe among threads, and Windows cannot fork. Under pip a spawned process
        # cannot import this file, so it must be sent no function that is defined here.
        with ProcessPoolExecutor(
            max_workers=JOBS,
            mp_context=multiprocessing.get_context("spawn"),
            initializer=gc.set_threshold,
            initargs=(ALLOCATIONS_PER_COLLECTION,),
        ) as self.translators:
            super().build_extensions()

    def build_extension(self, module: Extension) -> None:
        translation = self.translators.submit(
            cythonize,
            [Extension(module.name, module.sources[:1])],
            build_dir=GENERATED,
            include_path=["src"],
            shared_utility_qualified_name=SHARED,
            compiler_directives=DIRECTIVES,
        )
        if translation.exception():
            # Otherwise a mistake in a .pxd file is reported by every module that imports it.
            self.translators.shutdown(wait=False)
        (translated,) = translation.result()
        module.sources[:1] = translated.sources
        super().build_extension(module)


def extension(name: str, sources: list[str]) -> Extension:
    return Extension(
        name,
        sources,
        include_dirs=["csrc", numpy.get_include()],
        depends=HEADERS,
        define_macros=[API_MACRO, ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        py_limited_api=LIMITED_API,
    )


def c_sources(module: str) -> list[str]:
    folders = [Path("csrc", folder) for folder in C_FOLDERS.get(module, [])]
    return [path.as_posix() for folder in folders for path in sorted(folder.glob("*.c"))]


modules = [
    extension(
        ".".join(path.relative_to("src").with_suffix("").parts),
        [path.as_posix(), *c_sources(path.stem)],
    )
    for path in sorted(CORE.rglob("*.pyx"))
]
modules.append(extension(SHARED, ["build/cython_support.c"]))
modules.sort(key=lambda module: module.name.rpartition(".")[2] not in SLOWEST)

if __name__ == "__main__":  # under `python setup.py`, each spawned process imports this file
    setup(
        ext_modules=modules,
        cmdclass={"build_ext": BuildExtensions},
        options={"bdist_wheel": {"py_limited_api": "cp311"} if LIMITED_API else {}},
    )
