"""Lists the packages and builds the Cython kernels; everything else is in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}
SHIPPED_INSIDE = {"madsfw.conf": "conf", "madsfw.problems": "problems"}

extensions = [
    Extension(f"madsfw._ext.{source.stem}", [source.as_posix()])
    for source in sorted(Path("madsfw/_ext").glob("*.pyx"))
]

setup(
    packages=[*find_packages(include=["madsfw", "madsfw.*"]), *SHIPPED_INSIDE],
    package_dir={"madsfw": "madsfw", **SHIPPED_INSIDE},
    ext_modules=cythonize(extensions, compiler_directives=DIRECTIVES, build_dir="build"),
)
