"""Fitting a frequency-modulation voice to a recording (Dasgupta et al. 2009, Section VII)."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports

if TYPE_CHECKING:
    from pyforage.sound.distance import spectral_distance
    from pyforage.sound.matching import Match, match
    from pyforage.sound.patch import Patch

__all__ = ["Match", "Patch", "match", "spectral_distance"]

DEFAULT_METHOD = "lshade"  # by `python -m benchmarks sound methods`

__getattr__, __dir__ = exports(
    __name__, {"distance": "spectral_distance", "matching": "Match match", "patch": "Patch"}
)
