"""Compiles every .pyx file of the package. The metadata is in pyproject.toml.

SMSOD_EDGE_ABI3=1 builds for the limited API, so that one wheel serves Python 3.11 and later.
SMSOD_EDGE_SANITIZE=1 builds with bounds checks, AddressSanitizer and UBSan, for tools/test-sanitized.
tools/build_wheels.py imports this file for the same flags and the same translation.
"""

import hashlib
import os
import shutil
from pathlib import Path

import Cython
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Fused multiply-add and fast-math would make results differ between processors.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-fast-math", "-fno-math-errno", "-fno-trapping-math"]

DIRECTIVES = {
    "language_level": 3,
    "auto_pickle": False,
    "binding": False,  # plain builtin functions: a third less code in each extension
    "boundscheck": False,
    "cdivision": True,
    "initializedcheck": False,
    "wraparound": False,
}

C_FOLDER, LINK_FLAGS = Path("build/cython"), []
if os.environ.get("SMSOD_EDGE_SANITIZE") == "1":
    C_FOLDER = Path("build/sanitized/cython")
    LINK_FLAGS = ["-fsanitize=address,undefined,float-cast-overflow"]
    FLAGS += [*LINK_FLAGS, "-Og", "-g1", "-fno-wrapv", "-fno-sanitize-recover=all"]
    DIRECTIVES |= {"boundscheck": True, "initializedcheck": True}

ABI3_TAG, ABI3_VERSION = "cp311", "0x030B0000"
CORES = min(os.cpu_count() or 1, 4)


def files(*suffixes: str) -> list[Path]:
    return sorted(path for path in Path("smsod_edge").rglob("*") if path.suffix in suffixes)


def write_c() -> None:
    """Cython goes by dates, its own files' too, so each new environment would translate everything again."""
    digest = hashlib.sha256(repr((Cython.__version__, DIRECTIVES)).encode())
    for path in files(".pyx", ".pxd", ".pxi", ".h"):
        digest.update(bytes(path) + path.read_bytes())
    stamp = C_FOLDER / "sources.sha256"
    if not (stamp.exists() and stamp.read_text() == digest.hexdigest()):
        from Cython.Build import cythonize

        stamp.unlink(missing_ok=True)
        sources = [path.as_posix() for path in files(".pyx")]
        cythonize(sources, build_dir=str(C_FOLDER), compiler_directives=DIRECTIVES, nthreads=CORES)
        stamp.write_text(digest.hexdigest())


def translate(abi3: bool) -> list[Extension]:
    """The extensions, as C that suits every processor and both APIs."""
    write_c()
    return [
        Extension(
            ".".join(source.with_suffix("").parts),
            [(C_FOLDER / source.with_suffix(".c")).as_posix()],
            depends=["setup.py", *(header.as_posix() for header in files(".h"))],
            extra_compile_args=FLAGS,
            include_dirs=["."],
            extra_link_args=LINK_FLAGS,
            define_macros=[("Py_LIMITED_API", ABI3_VERSION)] if abi3 else [],
            py_limited_api=abi3,
        )
        for source in files(".pyx")
    ]


class IncrementalBuild(build_ext):
    """`pip install -e` builds in an empty folder. Given the last build, it compiles only what changed."""

    def build_extension(self, extension: Extension) -> None:
        built, target = self.get_ext_filename(extension.name), Path(self.get_ext_fullpath(extension.name))
        if self.editable_mode and os.path.exists(built):
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(built, target)
        super().build_extension(extension)


if __name__ == "__main__":
    abi3 = os.environ.get("SMSOD_EDGE_ABI3") == "1"
    options = {"build_ext": {"parallel": CORES}, "bdist_wheel": {"py_limited_api": abi3 and ABI3_TAG}}
    setup(ext_modules=translate(abi3), cmdclass={"build_ext": IncrementalBuild}, options=options)
