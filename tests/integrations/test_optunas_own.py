"""The tests that Optuna offers to the authors of samplers."""

import pytest

from pyforage.integrations import ForageSampler

offered = pytest.importorskip("optuna.testing.pytest_samplers", reason="too early an Optuna")

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


class TestForageSampler(
    offered.BasicSamplerTestCase,
    offered.RelativeSamplerTestCase,
    offered.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: ForageSampler(seed=1)
