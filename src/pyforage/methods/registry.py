"""The methods by name. Each is imported on first use, so naming them costs nothing."""

import importlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pyforage.errors import shown, unknown

if TYPE_CHECKING:
    from pyforage.methods.base import Method

DEFAULT = "auto"

# name: (module, class)
BUILT_IN = {
    "abc": ("colonies.colony", "ABC"),
    "saabc": ("colonies.saabc", "SAABC"),
    "qabc": ("colonies.scouts", "QABC"),
    "gaussian-abc": ("colonies.scouts", "GaussianABC"),
    "sipabc": ("colonies.sipabc", "SiPABC"),
    "gbest-abc": ("colonies.gbest_abc", "GbestABC"),
    "modified-abc": ("colonies.modified_abc", "ModifiedABC"),
    "best-so-far-abc": ("colonies.best_so_far_abc", "BestSoFarABC"),
    "hpa": ("colonies.hpa", "HPA"),
    "bees": ("bees", "Bees"),
    "bfoa": ("bacteria.bfoa", "BFOA"),
    "abfoa1": ("bacteria.bfoa", "ABFOA1"),
    "abfoa2": ("bacteria.bfoa", "ABFOA2"),
    "bso": ("bacteria.bso", "BSO"),
    "pso": ("swarms.pso", "PSO"),
    "hpso-tvac": ("swarms.hpso_tvac", "HPSOTVAC"),
    "clpso": ("swarms.clpso", "CLPSO"),
    "gso": ("swarms.gso", "GSO"),
    "ga": ("evolution.ga", "GA"),
    "ea": ("evolution.ea", "EA"),
    "jde": ("evolution.jde", "JDE"),
    "sade": ("evolution.sade", "SaDE"),
    "jade": ("evolution.jade", "JADE"),
    "lshade": ("evolution.lshade", "LSHADE"),
    "cmaes": ("evolution.cmaes", "CMAES"),
    "random": ("random_search", "RandomSearch"),
    "auto": ("auto.options", "Auto"),
}

registered: dict[str, "type[Method]"] = {}


def method_names() -> list[str]:
    """Every name that `method=` takes."""
    return [*BUILT_IN, *registered]


def register(method: "type[Method]") -> "type[Method]":
    """Make a method of one's own available under its `name`. Use it as a class decorator."""
    name = vars(method).get("name")
    if not isinstance(name, str) or not name:
        raise ValueError(f'{method.__name__} needs a name of its own, as in name = "mine"')
    if name in BUILT_IN:
        raise ValueError(f"{name!r} is the name of a built-in method")
    registered[name] = method
    return method


def method_class(name: str) -> "type[Method]":
    if name in registered:
        return registered[name]
    if name not in BUILT_IN:
        raise ValueError(unknown("method", name, method_names()))
    module, attribute = BUILT_IN[name]
    found: type[Method] = getattr(importlib.import_module(f"pyforage.methods.{module}"), attribute)
    return found


def as_method(method: "str | Method", options: Mapping[str, Any] | None = None) -> "Method":
    """The options object that the arguments `method` and `options` stand for."""
    from pyforage.methods.base import Method

    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict, not {shown(options)}")
    if isinstance(method, str):
        return method_class(method)(**options or {})
    if isinstance(method, Method):
        return method.replace(**options) if options else method
    if isinstance(method, type) and issubclass(method, Method):
        raise TypeError(f"method must be an instance: write {method.__name__}()")
    raise TypeError(f"method must be a name or an object of pyforage.methods, not {shown(method)}")
