"""Reading text files as people save them, and TOML files against a model."""

import codecs
import os
import re
import shlex
import stat
import subprocess
import sys
import tomllib
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pyforage.errors import shown, unknown

if TYPE_CHECKING:
    import pydantic

Model = TypeVar("Model", bound="pydantic.BaseModel")
FilePath = str | os.PathLike[str]

WINDOWS = sys.platform == "win32"
MEGABYTE = 2**20
MAX_TOML_BYTES = 4 * MEGABYTE
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
UNDECODED = re.compile("[\udc80-\udcff]")


def quoted(argument: FilePath) -> str:
    """Write an argument so that a command which is suggested can be pasted into a shell."""
    text = os.fspath(argument)
    return subprocess.list2cmdline([text]) if WINDOWS else shlex.quote(text)


def read_bytes(path: Path, limit: int) -> bytes:
    if stat.S_ISDIR(path.stat().st_mode):
        raise ValueError(f"{path} is a folder, not a file")
    with path.open("rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // MEGABYTE} MB")
    return content


def encoding_of(content: bytes) -> str:
    """The Unicode encoding that a byte-order mark or the place of zero bytes shows."""
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def read_text(path: Path, limit: int) -> tuple[str, str]:
    """A file's text and encoding. The bytes of a legacy code page match `UNDECODED`."""
    content = read_bytes(path, limit)
    encoding = encoding_of(content)
    try:
        text = content.decode(encoding, "surrogateescape" if "8" in encoding else "strict")
    except UnicodeDecodeError:
        raise ValueError(f"{path} begins like {encoding.upper()} text, but is not") from None
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return text, encoding


def texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from texts_in(part)


def parse_toml(path: Path) -> dict[str, Any]:
    text, _ = read_text(path, MAX_TOML_BYTES)
    text = re.sub("\r\n?", "\n", text)
    not_unicode = f"{path} is in a legacy code page, not UTF-8; save it as UTF-8"
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        if UNDECODED.search(line.partition("#")[0]):
            raise ValueError(not_unicode) from None
        hint = ""
        if re.search("[\u201c\u201d\u2018\u2019]", line):
            hint = "; use straight quotes, not curly ones"
        elif "\xa0" in line:
            hint = "; replace the line's non-breaking space with an ordinary one"
        elif line.startswith("```"):
            hint = "; remove the ``` lines around the text"
        elif not line.partition("=")[0].isascii():
            hint = '; a name with other than ASCII letters needs quotes, as in "größe" = ...'
        elif "\\" in line:
            hint = "; put a path with backslashes in single quotes"
        raise ValueError(f"{path} is not valid TOML: {error}{hint}") from None
    if any(UNDECODED.search(found) for found in texts_in(table)):  # in a comment it does no harm
        raise ValueError(not_unicode)
    return table


def model_within(annotation: Any) -> Any:
    """The model class somewhere in an annotation such as `dict[str, Model] | None`."""
    if hasattr(annotation, "model_fields"):
        return annotation
    return next(filter(None, map(model_within, typing.get_args(annotation))), None)


def explain(fault: Any, model: Any) -> str:
    """One of pydantic's findings in plain words."""
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        *parents, key = fault["loc"]
        for part in parents:
            if part in model.model_fields:
                model = model_within(model.model_fields[part].annotation) or model
        where = f"in {'.'.join(map(str, parents))}, " if parents else ""
        return where + unknown("key", key, model.model_fields)
    if fault["type"] == "missing":
        return f"{place} is missing"
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}".removeprefix(": ")
    expected = re.sub("dictionary( or instance of .*)?", "table", fault["msg"])
    return f"{place} {expected.removeprefix('Input ')}, not {shown(fault['input'])}"


def read_toml(path: Path, model: type[Model]) -> Model:
    import pydantic

    table = parse_toml(path)
    try:
        return model.model_validate(table)
    except pydantic.ValidationError as error:
        # A misspelt key also leaves one missing, and the misspelling is the cause.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise ValueError(f"{path}: {explain(first, model)}") from None
