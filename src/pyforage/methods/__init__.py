"""Each method's options, as frozen objects: `minimize(f, bounds, method=SAABC(sources=25))`."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports
from pyforage.methods.registry import BUILT_IN

if TYPE_CHECKING:
    from pyforage.methods.auto.options import Auto
    from pyforage.methods.bacteria import ABFOA1, ABFOA2, BFOA
    from pyforage.methods.base import Method
    from pyforage.methods.bees import Bees
    from pyforage.methods.best_so_far_abc import BestSoFarABC
    from pyforage.methods.bso import BSO
    from pyforage.methods.clpso import CLPSO
    from pyforage.methods.cmaes import CMAES
    from pyforage.methods.colony import ABC
    from pyforage.methods.ea import EA
    from pyforage.methods.ga import GA
    from pyforage.methods.gbest_abc import GbestABC
    from pyforage.methods.gso import GSO
    from pyforage.methods.hpa import HPA
    from pyforage.methods.hpso_tvac import HPSOTVAC
    from pyforage.methods.jade import JADE
    from pyforage.methods.jde import JDE
    from pyforage.methods.lshade import LSHADE
    from pyforage.methods.modified_abc import ModifiedABC
    from pyforage.methods.pso import PSO
    from pyforage.methods.random_search import RandomSearch
    from pyforage.methods.saabc import SAABC
    from pyforage.methods.sade import SaDE
    from pyforage.methods.scouts import QABC, GaussianABC
    from pyforage.methods.sipabc import SiPABC

__all__ = [
    "ABC",
    "ABFOA1",
    "ABFOA2",
    "BFOA",
    "BSO",
    "CLPSO",
    "CMAES",
    "EA",
    "GA",
    "GSO",
    "HPA",
    "HPSOTVAC",
    "JADE",
    "JDE",
    "LSHADE",
    "PSO",
    "QABC",
    "SAABC",
    "Auto",
    "Bees",
    "BestSoFarABC",
    "GaussianABC",
    "GbestABC",
    "Method",
    "ModifiedABC",
    "RandomSearch",
    "SaDE",
    "SiPABC",
]

_sources = {"base": "Method"}
for _module, _name in BUILT_IN.values():
    _sources[_module] = f"{_sources.get(_module, '')} {_name}"

__getattr__, __dir__ = exports(__name__, _sources)
