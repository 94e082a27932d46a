"""The disk cache of compiled kernels.

Numba's own cache notices a change only in a function's own file, so an edited helper or an
upgrade would leave stale machine code in use. This one lives in a folder named by a hash of
every source file that kernels come from, and the versions of the compiler. Each entry is one file,
written atomically, so processes never wait for each other. A cache that cannot be read or written
costs compile time and nothing else.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, serialize, sigutils
from numba.core.runtime import rtsys

PACKAGE = Path(__file__).resolve().parent.parent
COMPILED = ("compiler", "engine", "objectives", "methods", "problems", "sound")  # cached kernels
FOLDERS_KEPT = 8
DIGEST_BYTES = 32


def fingerprint() -> str:
    """A hash of everything that decides what a kernel compiles to, the processor apart."""
    tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    digest = hashlib.sha256(repr((tools, numba.config.BOUNDSCHECK)).encode())
    for path in sorted(path for part in COMPILED for path in (PACKAGE / part).rglob("*.py")):
        digest.update(path.relative_to(PACKAGE).as_posix().encode())
        with contextlib.suppress(OSError):  # such as an editor's dangling lock file
            digest.update(path.read_bytes())
    return digest.hexdigest()[:24]


# Taken as the kernels are imported: a later upgrade must not lend its name to this code.
FINGERPRINT = fingerprint()


@functools.cache
def folder() -> Path:
    """This version's folder, marked as recently used. It may not exist yet."""
    if numba.config.CACHE_DIR:
        root = Path(numba.config.CACHE_DIR) / "pyforage"
    else:
        root = platformdirs.user_cache_path("pyforage", appauthor=False)
    path = root / f"kernels-{FINGERPRINT}"
    with contextlib.suppress(OSError):
        os.utime(path)
    return path


def create_folder() -> None:
    """Make this version's folder and remove those longest unused."""
    if folder().is_dir():
        return
    folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    by_age = sorted(folder().parent.glob("kernels-*"), key=lambda path: path.stat().st_mtime)
    for old in by_age[:-FOLDERS_KEPT]:
        shutil.rmtree(old, ignore_errors=True)


def is_ours(definition: Any) -> bool:
    """Whether the fingerprint covers this function or class."""
    in_package = definition.__module__.startswith(tuple(f"pyforage.{part}." for part in COMPILED))
    return in_package and "<locals>" not in definition.__qualname__


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The entries of one function, in the form Numba's dispatcher asks for."""

    def __init__(self, function: Callable[..., Any], options: dict[str, bool]) -> None:
        self.function, self.options = function, options

    def entry(self, signature: Any, context: Any) -> Path | None:
        arguments, _ = sigutils.normalize_signature(signature)
        classes = [kind.state_class for kind in arguments if hasattr(kind, "state_class")]
        if not all(map(is_ours, [self.function, *classes])):
            return None
        if any(isinstance(kind, numba.types.BaseTuple) for kind in arguments):
            return None  # may hold users' types, whose names do not identify them
        name = self.function.__qualname__
        key = (
            self.function.__module__,
            name,
            arguments,
            self.options,
            context.codegen().magic_tuple(),
        )
        return folder() / f"{name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self.entry(signature, context)
        try:
            stored = path.read_bytes() if path else b""
        except OSError:
            return None
        digest, payload = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() != digest:
            return None
        # Numba would load all its typing tables here, which takes longer than the rest of
        # start-up. Running finished code needs only its memory allocator.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self.entry(signature, compiled.target_context)
        if path is None or compiled.library.has_dynamic_globals:
            return
        payload = serialize.dumps(compiled._reduce())
        with contextlib.suppress(OSError):
            create_folder()
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                draft = Path(scratch, path.name)
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
