"""Each method's options, as frozen objects: `minimize(f, bounds, method=SAABC(sources=25))`."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports
from pyforage.methods.registry import BUILT_IN

if TYPE_CHECKING:
    from pyforage.methods.auto.options import Auto
    from pyforage.methods.bacteria.bfoa import ABFOA1, ABFOA2, BFOA
    from pyforage.methods.bacteria.bso import BSO
    from pyforage.methods.base import Method
    from pyforage.methods.bees import Bees
    from pyforage.methods.colonies.best_so_far_abc import BestSoFarABC
    from pyforage.methods.colonies.colony import ABC
    from pyforage.methods.colonies.gbest_abc import GbestABC
    from pyforage.methods.colonies.hpa import HPA
    from pyforage.methods.colonies.modified_abc import ModifiedABC
    from pyforage.methods.colonies.saabc import SAABC
    from pyforage.methods.colonies.scouts import QABC, GaussianABC
    from pyforage.methods.colonies.sipabc import SiPABC
    from pyforage.methods.evolution.cmaes import CMAES
    from pyforage.methods.evolution.ea import EA
    from pyforage.methods.evolution.ga import GA
    from pyforage.methods.evolution.jade import JADE
    from pyforage.methods.evolution.jde import JDE
    from pyforage.methods.evolution.lshade import LSHADE
    from pyforage.methods.evolution.lsrtde import LSRTDE
    from pyforage.methods.evolution.sade import SaDE
    from pyforage.methods.fronts.nsga2 import NSGA2
    from pyforage.methods.random_search import RandomSearch
    from pyforage.methods.swarms.clpso import CLPSO
    from pyforage.methods.swarms.gso import GSO
    from pyforage.methods.swarms.hpso_tvac import HPSOTVAC
    from pyforage.methods.swarms.pso import PSO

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
    "LSRTDE",
    "NSGA2",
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

_sources = {"base": "Method", "fronts.nsga2": "NSGA2"}
for _module, _name in BUILT_IN.values():
    _sources[_module] = f"{_sources.get(_module, '')} {_name}"

if not TYPE_CHECKING:
    __getattr__, __dir__ = exports(__name__, _sources)
