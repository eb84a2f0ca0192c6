"""Lists the packages and builds the Cython kernels; everything else is in pyproject.toml.

With MADSFW_CHECKED=1 in the environment, the kernels get bounds checks and AddressSanitizer.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("MADSFW_CHECKED") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": CHECKED,
    "show_performance_hints": not CHECKED,
    "auto_pickle": False,
    "binding": False,
}
SHIPPED_INSIDE = {"madsfw.conf": "conf", "madsfw.problems": "problems"}
KERNELS = Path("madsfw/_ext")
# Cython's code for typed views is compiled once, into this module, and not into each of ours.
SHARED = "madsfw._ext._cyutility"


class BuildKernels(build_ext):
    """Adds the flags that suit the compiler. None ties the build to this processor."""

    def build_extensions(self):
        self.parallel = self.parallel or True
        if self.compiler.compiler_type == "msvc":
            compile_flags, link_flags = ["/fsanitize=address"] if CHECKED else [], []
        elif CHECKED:
            link_flags = ["-fsanitize=address"]
            compile_flags = ["-O1", "-g", "-fno-omit-frame-pointer", *link_flags]
        else:
            compile_flags, link_flags = ["-O2", "-g0", "-ftree-vectorize", "-fno-math-errno"], []
        for extension in self.extensions:
            extension.extra_compile_args += compile_flags
            extension.extra_link_args += link_flags
        super().build_extensions()


extensions = [
    Extension(
        f"madsfw._ext.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        # The other modules reach the vector code through simd's table, and need only its types.
        depends=[
            h.as_posix() for h in KERNELS.glob("*.h" if source.stem == "simd" else "*_types.h")
        ],
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]

setup(
    packages=[*find_packages(include=["madsfw", "madsfw.*"]), *SHIPPED_INSIDE],
    package_dir={"madsfw": "madsfw", **SHIPPED_INSIDE},
    ext_modules=cythonize(
        [*extensions, Extension(SHARED, [])],
        shared_utility_qualified_name=SHARED,
        compiler_directives=DIRECTIVES,
        # Cython does not notice a change of directives, so each kind of build has its own C files.
        build_dir="build/checked" if CHECKED else "build",
    ),
    cmdclass={"build_ext": BuildKernels},
)
