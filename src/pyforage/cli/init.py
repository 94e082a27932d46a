"""`pyforage init`."""

import json
import shutil
import sys
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from pyforage.files.text import WINDOWS, quoted

FILES = ("problem.toml", "simulate.py")


def python_name() -> str:
    """A short name that starts Python, or else this one's path."""
    for name in ("python",) if WINDOWS else ("python3", "python"):
        found = shutil.which(name)
        if found and "WindowsApps" not in found:  # where it may only open the Microsoft Store
            return name
    return sys.executable


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write; it is made if need be.")] = Path(),
) -> None:
    """Write a commented, working problem.toml and a stand-in simulator."""
    for name in FILES:
        if (folder / name).exists():
            raise ValueError(f"{folder / name} already exists; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        text = (resources.files("pyforage.cli") / "starter" / name).read_text(encoding="utf-8")
        text = text.replace('"python3"', json.dumps(python_name(), ensure_ascii=False))
        (folder / name).write_text(text, encoding="utf-8")
    print(f"Wrote {' and '.join(str(folder / name) for name in FILES)}. Try it:")
    for command in ("check", "minimize"):
        print(f"  pyforage {command} {quoted(str(folder / FILES[0]))}")
