"""Importing a package's public names on first use, so that `import pyforage` loads no compiler."""

import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any


def exports(
    package: str, sources: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, from its modules and the names that each gives.

    A module that gives no names is itself public.
    """
    homes = {
        name: module for module, names in sources.items() for name in names.split() or [module]
    }

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(f"{package}.{homes[name]}")
        found = getattr(module, name) if sources[homes[name]] else module
        setattr(sys.modules[package], name, found)
        return found

    return load, lambda: sorted(homes)
