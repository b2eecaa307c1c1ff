"""Find the modules that users' code imports from outside the libraries, and report each place that was tried."""

# The import system works with paths as text.
# ruff: noqa: PTH100, PTH112, PTH118

import os
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import (
    EXTENSION_SUFFIXES,
    ExtensionFileLoader,
    FileFinder,
    ModuleSpec,
    PathFinder,
    SourceFileLoader,
)
from types import CodeType, ModuleType

from cosim.file_events import redirected, report, unheard
from cosim.libraries import is_library


class _FreshLoader(SourceFileLoader):
    """Python would trust its compiled copy after an edit that keeps the file's size and its time to the second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class UserFinder:
    """Stands before Python's own finder of files, and leaves all but users' modules to that."""

    def __init__(self, is_active: Callable[[], bool]) -> None:
        self._is_active = is_active

    def install(self) -> None:
        if self not in sys.meta_path:
            sys.meta_path.insert(sys.meta_path.index(PathFinder), self)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not self._is_active() or name.partition(".")[0] == "cosim":
            return None
        with unheard():
            folders = [str(one) or "." for one in (sys.path if path is None else path)]
            own = [folder for folder in folders if not is_library(os.path.abspath(folder))]
            if not own or ((usual := PathFinder.find_spec(name, path)) and is_library(usual.origin or "")):
                return None
        stem, portions = name.rpartition(".")[2], list[str]()
        for folder in map(redirected, own):
            report("probe", os.path.join(folder, f"{stem}.py"))
            report("probe", package := os.path.join(folder, stem))
            with unheard():
                if os.path.isdir(package):
                    portions.append(package)
            if package in portions:
                report("probe", os.path.join(package, "__init__.py"))
            with unheard():  # a new finder, as a kept one may not have noticed a new file
                loaders = (ExtensionFileLoader, EXTENSION_SUFFIXES), (_FreshLoader, [".py"])
                spec = FileFinder(os.path.abspath(folder), *loaders).find_spec(name)
            if spec and spec.origin:
                report("read", spec.origin)
                return spec
        if usual and usual.origin:  # in a zip archive, say
            report("read", getattr(usual.loader, "archive", usual.origin))
        elif portions and not (usual and any(map(is_library, usual.submodule_search_locations or ()))):
            spec = ModuleSpec(name, None, is_package=True)  # folders without an __init__.py
            spec.submodule_search_locations = portions
            return spec
        return None
