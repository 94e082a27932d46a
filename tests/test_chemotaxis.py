"""Section IV of Dasgupta et al. holds for the bacterial methods."""

import chemotaxis
import numpy as np
import pytest
from chemotaxis import gaps_of_a_pair, locked_share, modelled, psi, swarming_term, velocity, walk

from pyforage.methods import ABFOA1, BFOA

STARTS = np.linspace(0.001, 1, 200)


def test_a_bacterium_takes_its_step_exactly_when_that_is_better():
    path, tumbles = walk(BFOA(step=0.2), np.linspace(-2.03, 2, 50), 40)
    trials = path[:-1] + 0.2 * tumbles
    assert path[1:] == pytest.approx(np.where(trials**2 < path[:-1] ** 2, trials, path[:-1]))
    assert abs(tumbles.mean()) < 0.1


def test_the_models_velocity_is_within_half_a_step_of_the_bacteriums():
    path, tumbles = walk(BFOA(step=0.2), [-2.0] * 200, 50)
    errors = np.diff(path, axis=0) - velocity(2 * path[:-1], tumbles, 0.2)
    assert abs(errors).max() == pytest.approx(0.1)


def test_the_model_follows_the_bacterium_down_and_then_oscillates():
    path, tumbles = walk(BFOA(step=0.2), [-2.0] * 500, 80)
    model = modelled(-2.0, tumbles, 0.2)
    assert model[1:] == pytest.approx(0.9 * model[:-1] + 0.1 * tumbles)  # Eq. 14
    assert abs(model.mean(axis=1) - path.mean(axis=1)).max() < 0.35
    assert path[-1] == pytest.approx(0, abs=1e-12)
    assert model[-1].std() == pytest.approx(0.1 / np.sqrt(1 - 0.9**2), rel=0.1)


@pytest.mark.parametrize("step", [0.1, 0.43])
def test_a_fixed_step_locks_in_within_half_a_step(step):
    path, _ = walk(BFOA(step=step), STARTS, 100)
    assert (path[-1] == path[-41]).all()
    assert abs(path[-1]) == pytest.approx(abs(STARTS - step * np.rint(STARTS / step)))


@pytest.mark.parametrize(
    ("method", "positions"),
    [(BFOA(step=0.43), [0.6, 0.17]), (ABFOA1(lambda_=0.104), [0.6, -0.175862, 0.053353, 0.026712])],
)
def test_the_positions_of_table_one(method, positions):
    visited = list(dict.fromkeys(walk(method, [0.6, 0.6], 30)[0][:, 0]))
    assert visited[:4] == pytest.approx(positions, abs=1e-6)


@pytest.mark.parametrize("lambda_", [0.0626, 0.1, 1.0])
def test_nothing_locks_in_above_a_sixteenth(lambda_):
    assert locked_share(lambda_, STARTS) == 0


@pytest.mark.parametrize("lambda_", [0.01, 0.04, 0.062])
def test_below_a_sixteenth_bacteria_lock_in_where_the_step_is_twice_their_distance(lambda_):
    path, _ = walk(ABFOA1(lambda_=lambda_), STARTS, 40)
    trapped = lambda_ <= STARTS / 2 - STARTS**2
    assert ((path == STARTS).all(axis=0) == trapped).all()
    assert locked_share(lambda_, STARTS) >= trapped.mean() > 0


def test_the_swarming_term_is_of_third_order_in_the_step():
    step, gradients = 1e-4, (0.2, 0.6)
    leading = -(chemotaxis.K**2) / 32 * psi(0.2) * np.subtract(*gradients) * step**3  # Eq. 46
    assert swarming_term(0.1, 0.3, step) == pytest.approx(leading, rel=0.01, abs=0)
    assert abs(swarming_term(0.1, 0.3, 0.1)) < 0.15 * abs(velocity(0.2, 0, 0.1))


@pytest.mark.parametrize("gap", [0.05, 0.3, 1.2, 2.0])
def test_two_bacteria_move_as_psi_says_and_rest_where_it_vanishes(gap):
    gaps = gaps_of_a_pair(gap)
    assert np.sign(gaps[10] - gap) == -np.sign(psi(gap))
    assert psi(gaps[-1] - 0.02) < 0 < psi(gaps[-1] + 0.02)


def test_swarming_changes_the_paths_of_near_bacteria_only():
    def changed(starts):
        paths = (walk(BFOA(step=0.05, swarming=on), starts, 40)[0] for on in (False, True))
        return not np.array_equal(*paths)

    assert changed([-0.21, 0.32])
    assert not changed([-8.01, 9.02])


def test_the_example_writes_its_figures(tmp_path):
    chemotaxis.main(tmp_path / "figures")
    assert len(list(tmp_path.glob("figures/chemotaxis-*.png"))) == 3
