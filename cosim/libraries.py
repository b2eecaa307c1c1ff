"""Tell installed code, which a version number stands for, from the user's own files."""

import os
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path


def is_library(path: str) -> bool:
    """Whether an absolute path belongs to Python, to an installed package or to cosim."""
    return is_within(path, _library_folders(tuple(sys.path)))


def is_within(path: str, folders: tuple[str, ...]) -> bool:
    """`folders` come from `as_prefixes`."""
    return (path + os.sep).startswith(folders)


def as_prefixes(*folders: str | Path) -> tuple[str, ...]:
    """Each folder as written and with its links resolved, ending in a separator."""
    spellings = (spell(folder) for folder in folders for spell in (os.fspath, os.path.realpath))
    return tuple(dict.fromkeys(one.rstrip(os.sep) + os.sep for one in spellings))


_PACKAGE = Path(__file__).parent
_INSTALLED = as_prefixes(
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *(folder for folder in site.getsitepackages() if folder not in (sys.prefix, sys.base_prefix)),
    site.getusersitepackages(),
    Path(sys.base_prefix, "DLLs"),
    _PACKAGE,
    *(_PACKAGE.parent / name for name in ("emulators", "idf")),  # in a checkout
)


@cache
def _library_folders(search_path: tuple[str, ...]) -> tuple[str, ...]:
    """Module systems such as Spack's and Nix's put each package's own site-packages on the search path."""
    further = (str(one) for one in search_path if str(one).endswith(("site-packages", "dist-packages")))
    return (*_INSTALLED, *(folder + os.sep for folder in further))
