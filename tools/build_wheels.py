"""Rebuild wheels/: stripped abi3 manylinux wheels and their checksums, compiled by Zig's clang.

Runs on 64-bit Linux. Under the Limited API the host's Python and NumPy headers serve both targets.
"""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "build" / "wheels"
ARCHITECTURES = ["x86_64", "aarch64"]
GLIBC = "2.17"


def run(*command: object, **options) -> None:
    subprocess.run([str(word) for word in command], check=True, **options)


def unpack_sdist() -> Path:
    """Building from the sdist keeps stray files and earlier builds out of the wheels."""
    shutil.rmtree(WORK, ignore_errors=True)
    run(sys.executable, "setup.py", "--quiet", "sdist", "--dist-dir", WORK, cwd=ROOT)
    (archive,) = WORK.glob("*.tar.gz")
    shutil.unpack_archive(archive, WORK)
    return WORK / archive.name.removesuffix(".tar.gz")


def build(source: Path, architecture: str) -> Path:
    compiler = f"{sys.executable} -m ziglang cc -target {architecture}-linux-gnu.{GLIBC}"
    environment = {
        **os.environ,
        "CC": compiler,
        "CFLAGS": "-DNDEBUG -fwrapv",  # in place of those that the host's Python was built with
        "LDSHARED": f"{compiler} -shared -O3 -s",
        "LDFLAGS": "",
        "SIMPLEXOPT_CFLAGS": "",
        "SIMPLEXOPT_CHECKED": "",
        "SOURCE_DATE_EPOCH": "315532800",  # the earliest date of a zip file: equal checksums
    }
    out = WORK / architecture
    platform = f"manylinux_{GLIBC.replace('.', '_')}_{architecture}"
    run(
        *(sys.executable, "setup.py", "--quiet", "build", "--build-base", f"build/{architecture}"),
        *("bdist_wheel", "--plat-name", platform, "--dist-dir", out),
        cwd=source,
        env=environment,
    )
    (wheel,) = out.glob("*.whl")
    return wheel


def publish(wheels: list[Path], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("simplexopt-*.whl"):
        old.unlink()
    sums = ""
    for wheel in sorted(wheels):
        shutil.copy(wheel, folder)
        sums += f"{hashlib.sha256(wheel.read_bytes()).hexdigest()}  {wheel.name}\n"
    (folder / "SHA256SUMS").write_text(sums)
    print(sums, end="")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--to", type=Path, default=ROOT / "wheels", help="another folder")
    folder = parser.parse_args().to
    source = unpack_sdist()
    publish([build(source, architecture) for architecture in ARCHITECTURES], folder)
