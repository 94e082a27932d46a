"""Which kernels are pyforage's own, and a hash of their source, for the cache."""

import contextlib
import hashlib
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]
# The folders whose kernels are cached. One anywhere else is compiled by every process.
COMPILED = ("compiler", "engine", "loop", "objectives", "methods", "problems", "sound")
PREFIXES = tuple(f"pyforage.{part}." for part in COMPILED)


def is_ours(definition: Any) -> bool:
    """Whether the hash covers this function or class."""
    return definition.__module__.startswith(PREFIXES) and "<locals>" not in definition.__qualname__


def digest() -> str:
    total = hashlib.sha256()
    for path in sorted(path for part in COMPILED for path in (PACKAGE / part).rglob("*.py")):
        total.update(path.relative_to(PACKAGE).as_posix().encode())
        with contextlib.suppress(OSError):  # such as an editor's dangling lock file
            total.update(path.read_bytes())
    return total.hexdigest()


# Taken as the kernels are imported: a later upgrade must not lend its name to this code.
DIGEST = digest()
