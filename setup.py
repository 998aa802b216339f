"""Builds the C extension. All else about the package is in pyproject.toml."""

import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("streamcodec/kernels/csrc")
FLAGS = ["-O3", "-g0", "-fwrapv", "-ffp-contract=off", "-fvisibility=hidden", "-pthread"]
# On Windows, GCC spills AVX registers with aligned moves to a stack that it does not align.
MINGW_FLAGS = ["-Wa,-muse-unaligned-vector-move"]
# A free-threaded Python has no limited API, so its wheel is for that one version.
FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))


class BuildKernels(build_ext):
    def build_extension(self, extension):
        if self.compiler.compiler_type == "mingw32":
            extension.extra_compile_args += MINGW_FLAGS
            extension.extra_link_args += ["-static"]  # or it would need mingw-w64's own DLLs
        super().build_extension(extension)


kernels = Extension(
    "streamcodec.kernels._native",
    sources=sorted(path.as_posix() for path in SOURCES.rglob("*.c")),
    depends=sorted(path.as_posix() for path in SOURCES.rglob("*.h")),
    define_macros=[("Py_GIL_DISABLED", "1")] if FREE_THREADED else [],
    extra_compile_args=FLAGS,
    extra_link_args=["-pthread"],
    py_limited_api=not FREE_THREADED,
    optional=True,  # without a compiler, the NumPy reference runs
)

if __name__ == "__main__":
    setup(
        ext_modules=[kernels],
        cmdclass={"build_ext": BuildKernels},
        options={} if FREE_THREADED else {"bdist_wheel": {"py_limited_api": "cp311"}},
    )
