"""`pyforage list`."""

import inspect
from typing import Annotated

import typer

from pyforage.cli.common import print_columns
from pyforage.errors import unknown
from pyforage.methods.registry import method_class, method_names


def list_methods() -> None:
    summaries = [
        (inspect.getdoc(method_class(name)) or "").split("\n")[0] for name in method_names()
    ]
    print_columns(list(zip(method_names(), summaries, strict=True)))


def list_problems() -> None:
    from pyforage.problems import catalogue

    rows = [("problem", "variables", "usual")]
    for name, entry in catalogue.ENTRIES.items():
        rows.append(
            (name, catalogue.sizes_in_words(entry.allowed), ", ".join(map(str, entry.dims)))
        )
    print_columns(rows)


def list_names(
    what: Annotated[str | None, typer.Argument(metavar="[methods|problems]")] = None,
) -> None:
    """List the methods or the built-in problems."""
    listings = {"methods": list_methods, "problems": list_problems}
    if what is None:
        list_methods()
        print()
        list_problems()
    elif what in listings:
        listings[what]()
    else:
        raise ValueError(unknown("list", what, listings))
