"""Digests of what defines an objective, by which a journal notices that it may have changed."""

import functools
import hashlib
import zlib
from collections.abc import Iterator, Mapping, Set
from pathlib import Path, PurePath
from typing import Any

import numpy as np

DEEPEST = 8  # levels of lists and dicts, which may hold themselves


def digest(content: Any) -> str:
    """Hash plain data in the same way in every process. Of other objects only the type counts."""
    hashed = hashlib.sha256()
    for piece in pieces(content, DEEPEST):
        hashed.update(piece if isinstance(piece, bytes) else ascii(piece).encode())
    return hashed.hexdigest()[:16]


def bound_arguments(function: Any) -> tuple[Any, ...]:
    """Give those of a `functools.partial`, which stand in for `args`."""
    if not isinstance(function, functools.partial):
        return ()
    return *function.args, *sorted(function.keywords.items())


def file_digest(path: Path) -> str:
    """Hash a whole file by CRC-32, which is quick enough for a large mesh."""
    checksum = size = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            checksum, size = zlib.crc32(block, checksum), size + len(block)
    return digest([size, checksum])


def pieces(content: Any, depth: int) -> Iterator[Any]:
    if isinstance(content, np.generic):
        content = content.item()
    if content is None or isinstance(content, str | bytes | int | float | complex | PurePath):
        yield from (content, ",")
    elif isinstance(content, np.ndarray) and not content.dtype.hasobject:
        yield from (content.shape, content.dtype.str, content.tobytes())
    elif depth and isinstance(content, Set):
        yield sorted(map(digest, content))
    elif depth and (isinstance(content, np.ndarray) or hasattr(content, "to_numpy")):
        columns = list(getattr(content, "columns", ()))
        yield from pieces([columns, np.asarray(content).tolist()], depth - 1)
    elif depth and isinstance(content, list | tuple | Mapping):
        yield len(content)
        for item in content.items() if isinstance(content, Mapping) else content:
            yield from pieces(item, depth - 1)
    else:
        yield type(content).__name__
