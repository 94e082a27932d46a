"""This MkDocs hook replaces a line `::: MODULE` with the module's public names and docstrings."""

import dataclasses
import functools
import importlib
import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from typing import Any

from pyforage.space.variable import Variable

SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Warns):\n((?: {4}.*\n?)+)", re.MULTILINE)
ENTRY = re.compile(r"^(\w+): ", re.MULTILINE)
HEADINGS = {"Args": "Arguments"}
ENGINE_ONLY = {"proposer", "relaxation"}  # of a method's members
PROPERTIES = (property, functools.cached_property)


class Made:
    """A default that a field's factory made is written on one line, or else as `...`."""

    def __init__(self, value: object) -> None:
        self.text = repr(value)

    def __repr__(self) -> str:
        return "..." if "\n" in self.text else self.text


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"^::: (\S+)$", lambda line: module_text(line[1]), markdown, flags=re.MULTILINE)


def module_text(module_name: str) -> str:
    module, parts = importlib.import_module(module_name), []
    for name in sorted(module.__all__, key=str.lower):
        found = getattr(module, name)
        if inspect.ismodule(found):
            continue
        parts.append(f"### `{name}` {{#{module_name}.{name}}}")
        if typing.get_origin(found):
            parts.append("This type annotates an array in a [state](extending.md#the-state).")
            continue
        parts += [signature(f"{module_name}.{name}", found), docstring(found)]
        for member, value in members(found, f"{module_name}.{name}"):
            parts += [f"#### `{name}.{member}`", signature(member, value), docstring(value)]
    return "\n\n".join(filter(None, parts))


def members(owner: Any, title: str) -> Iterator[tuple[str, Any]]:
    """Yield the documented members of a class, less those that only pyforage itself calls."""
    if not inspect.isclass(owner) or issubclass(owner, Variable):
        return
    if title.startswith("pyforage.integrations."):
        return  # their members are Optuna's and scikit-learn's
    inherits = owner.__module__.startswith("pyforage.answers")
    ours = [each for each in owner.__mro__ if each.__module__.startswith("pyforage")]
    names = {name: None for each in (ours if inherits else [owner]) for name in vars(each)}
    for name in names:
        value = getattr(owner, name, None)
        shown = inspect.isroutine(value) or isinstance(value, PROPERTIES)
        if title.startswith("pyforage.methods."):
            shown = inspect.ismethod(value)  # the class methods that make options, such as `paper`
        if shown and value.__doc__ and not name.startswith("_") and name not in ENGINE_ONLY:
            yield name, value


def signature(name: str, found: Any) -> str:
    """Write a call with its parameters and defaults. Types are left to the reader's editor."""
    if isinstance(found, PROPERTIES) or not callable(found):
        return ""
    if inspect.isclass(found) and issubclass(found, (BaseException, str)):
        return ""
    fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
    made = {
        each.name: Made(each.default_factory()) for each in fields if callable(each.default_factory)
    }
    parameters = [
        each.replace(annotation=each.empty, default=made.get(each.name, each.default))
        for each in inspect.signature(found).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    call = textwrap.fill(f"{name}{inspect.Signature(parameters)}", 80, subsequent_indent="    ")
    return f"```python\n{call}\n```"


def docstring(found: Any) -> str:
    """Turn a docstring into Markdown, with a list for each section of named entries."""

    def section(match: re.Match[str]) -> str:
        body = ENTRY.sub(r"- `\1`: ", textwrap.dedent(match[2]))
        return f"**{HEADINGS.get(match[1], match[1])}**\n\n{body}"

    text = SECTION.sub(section, inspect.getdoc(found) or "")
    return re.sub(r"docs/([\w/-]+)\.md", r"[The page `\1`](\1.md)", text)
