"""Loading a function that the user names as FILE.py:FUNCTION."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from pyforage.errors import unknown

MODULE_PREFIX = "pyforage_user_"


def names_a_function(text: str) -> bool:
    return text.endswith(".py") or text.rpartition(":")[0].endswith(".py")


def users_place(error: BaseException, *other_modules: str) -> str:
    """The innermost line of a user's own file that an error passed through, if any."""
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith((MODULE_PREFIX, *other_modules))
    ]
    return places[-1] if places else ""


def load_module(path: Path) -> ModuleType:
    """Run a file as a module, once. It can import its neighbours, and can be sent to workers."""
    import cloudpickle

    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    path = path.resolve()
    source = path.read_bytes()
    name = f"{MODULE_PREFIX}{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        try:
            exec(compile(source, path, "exec"), vars(module))  # no stale bytecode, no __pycache__
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)
    return sys.modules[name]


def load_function(text: str, folder: Path = Path()) -> tuple[Callable[..., Any], ModuleType]:
    """The function, and the module that it is in. A relative path starts from `folder`."""
    if text.endswith(".py"):
        raise ValueError(f"name the function too, as in {text}:objective")
    file, _, name = text.rpartition(":")
    module = load_module(folder / file)
    if not hasattr(module, name):
        defined = [key for key, value in vars(module).items() if callable(value)]
        raise ValueError(f"{file} has an {unknown('function', name, defined)}")
    if not callable(getattr(module, name)):
        raise ValueError(f"{name} in {file} is not a function")
    return getattr(module, name), module
