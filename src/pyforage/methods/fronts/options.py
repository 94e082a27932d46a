"""`auto` for several objectives: its options."""

from pyforage.engine.setting import Proposer, Setting
from pyforage.methods.fronts.base import FrontMethod
from pyforage.methods.fronts.campaign import Campaign


class FrontAuto(FrontMethod):
    """Breeds about the front, guided by local models, and probes weighted sums of objectives."""

    name = "auto"
    adaptive = True

    def first_size(self, dim: int, max_evals: int) -> int:
        return min(2 * dim + 4, 100)

    def proposer(self, setting: Setting) -> Proposer:
        return Campaign(self, setting)

    def __repr__(self) -> str:
        return super().__repr__().removeprefix("Front")
