"""`pyforage init`."""

import shlex
import shutil
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

FILES = ("problem.toml", "simulate.py")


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
        if not shutil.which("python3"):
            text = text.replace('"python3"', '"python"')
        (folder / name).write_text(text, encoding="utf-8")
    print(f"Wrote {' and '.join(str(folder / name) for name in FILES)}. Try it:")
    print(f"  pyforage minimize {shlex.quote(str(folder / FILES[0]))}")
