"""The papers' equations, against values worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import askde
from askde_algorithms.algorithm import Contests
from askde_algorithms.batch import Batch, Kind
from askde_algorithms.operators.adaptation import SlidingOdds, SuccessHistory, SuccessOdds
from askde_algorithms.variants import lde, lmde
from askde_algorithms.variants.levyde import levy_density
from tests.support.problems import BOX, drive, sphere


def started(algorithm, **options):
    study = askde.Optimizer(BOX, budget=1000, algorithm=algorithm, options=options, seed=1)
    return study, study._source._study.search.algorithm


def contests(gain, won=None, **header):
    gain = np.array(gain, dtype=float)
    trials = Batch.of(Kind.TRIAL, np.zeros((len(gain), 3)), **header)
    return Contests(trials, np.arange(len(gain)), gain > 0 if won is None else np.array(won), gain)


def on_a_line(*positions):
    return np.array(positions, dtype=float)[:, None]


class TestLde:
    POINTS, RANKS = on_a_line(0, 1, 2, 10, 11, 20), np.array([0, 1, 2, 4, 3, 5])

    @pytest.mark.parametrize(
        ("p", "leaders"),
        [
            (0.01, [0]),
            (1 / 3, [0, 4]),  # niches of three: {0, 1, 2} and {11, 10, 20}
            (0.5, [0, 2, 4]),  # niches of two: {0, 1}, {2, 10} and {11, 20}
            (1.0, [0, 1, 2, 4, 3, 5]),
        ],
    )
    def test_algorithm_1(self, p, leaders):
        assert lde.niche_leaders(self.POINTS, self.RANKS, p).tolist() == leaders

    def test_roughness(self):
        assert lde.landscape_roughness(self.POINTS, np.arange(6)) == 0
        assert lde.landscape_roughness(self.POINTS, self.RANKS) == 1 / 6
        assert lde.landscape_roughness(self.POINTS, np.array([0, 3, 3, 2, 1, 4])) == 3 / 6

    @pytest.mark.parametrize(("reverse", "p"), [(False, 0.05 + 0.45 / 6), (True, 0.5 - 0.45 / 6)])
    def test_p_follows_roughness(self, reverse, p):
        _, algorithm = started("lde", population=6, reverse_p=reverse)
        algorithm.population.points = np.tile(self.POINTS, 3)
        algorithm.population.table = np.column_stack([np.zeros(6), self.RANKS])
        algorithm.end_generation()
        assert algorithm.p == pytest.approx(p)

    def test_psi(self):
        study, algorithm = started("lde", population=4, learning_period=2)
        drive(study, count=4)
        algorithm.learn(contests([0.99, 0, 0.5, 0], strategy=[0, 1, 2, 3]))  # a range of 0.99
        algorithm.end_generation()
        assert_array_equal(algorithm.psi, [0.25] * 4)
        algorithm.learn(contests([2, 1.01, 3, 1.01], strategy=[1, 1, 2, 0]))  # a range of 1.99
        algorithm.end_generation()
        merits = np.array([0.99 + 1.01 / 2, 3.01 / 2, 0.5 + 3 / 2, 0])
        assert_allclose(algorithm.psi, merits / 5)
        for _ in range(3):  # the first forgets a generation, and then nothing has improved
            algorithm.end_generation()
        assert_allclose(algorithm.psi, np.array([1.01, 3.01, 3, 0]) / 7.02)

    def test_a_rate_is_kept_only_if_its_trial_was_no_worse(self):
        _, algorithm = started("lde", population=4)
        assert_array_equal(algorithm.kept_rates, [0.9] * 4)
        algorithm.learn(
            contests([1, 0, 0, 0], [True, True, False, False], rate=[0.1, 0.9, 0.9, 0.1])
        )
        rates = lde.crossover_rates(algorithm.kept_rates, np.array([0.9, 0.1, 0.49, 0.5]))
        assert_array_equal(rates, [0.1, 0.9, 0.1, 0.9])


class TestLmde:
    # From the centroid (1, 1, 7) toward the first point, x allows λ in [-3, 1] and y in [-1, 2].
    POINTS = np.array([[0.0, 2, 7], [4, 0, 7], [0, 3, 7], [0, 0, 7], [1, 0, 7]])

    def test_the_range_of_lambda(self):
        assert lmde.line_range(self.POINTS, np.array([1.0, 1, 7]), np.array([-1.0, 1, 0])) == (
            -1,
            1,
        )
        assert lmde.line_range(self.POINTS, np.array([1.0, 1, 7]), np.array([2.0, 0, 0])) == (
            -0.5,
            1.5,
        )

    def test_the_probe_line(self):
        line = lmde.probe_line(self.POINTS, self.POINTS[0], 3)
        assert_array_equal(line, [[2, 0, 7], [1, 1, 7], [0, 2, 7]])
        assert len(lmde.probe_line(np.full((3, 2), 0.1), np.full(2, 0.1), 5)) == 0

    @pytest.mark.parametrize(
        ("values", "valleys"),
        [
            ([3, 2, 1, 2], 1),
            ([3, 1, 1, 1, 2], 1),
            ([3, 2, 2, 1], 0),
            ([1, 2, 1], 0),
            ([3, 1, 2, 0, 5], 2),
            ([], 0),
        ],
    )
    def test_valleys(self, values, valleys):
        assert lmde.count_valleys(np.array(values)) == valleys

    def test_greed_lasts_from_one_probe_to_the_next(self):
        study, algorithm = started("lmde", population=10, probe_period=4, probe_points=5)
        drive(study, count=30)
        probes = study.ask(5)
        assert [trial.kind for trial in (*probes, *study.ask())] == ["probe"] * 5 + ["trial"]
        study.tell(probes, [900, 800, -1, 800, 900])
        assert_array_equal(algorithm.population.points[algorithm.ranking()[0]], probes[2].x)
        drive(study, count=40)
        assert study.status().adaptation["F"] == pytest.approx(0.6)
        study.tell(study.ask(5), [9, 7, 8, 7, 9])
        assert study.status().adaptation["F"] == 0.7


class TestSansde:
    def test_p(self):
        odds = SuccessOdds(period=2)
        odds.count(np.array([0] * 10), np.arange(10) < 3)
        odds.update()
        odds.count(np.array([1] * 20), np.arange(20) < 2)
        assert odds.probabilities[0] == 0.5
        odds.update()
        assert odds.probabilities[0] == 3 * 20 / (2 * 10 + 3 * 20)
        odds.count(np.array([0, 1]), np.array([False, False]))
        odds.update(), odds.update()
        assert odds.probabilities[0] == 0.75

    @pytest.mark.parametrize(("weighted", "mean"), [(True, (3 * 0.2 + 0.8) / 4), (False, 0.5)])
    def test_fp_and_the_mean_rate(self, weighted, mean):
        study, algorithm = started(
            "sansde", population=4, learning_period=1, CR_period=1, weighted_CR=weighted
        )
        drive(study, count=4)
        header = {"rate": [0.2, 0.8, 0.9, 0.9], "strategy": [0, 1, 1, 1], "note": [0, 1, 0, 0]}
        algorithm.learn(contests([3, 1, 0, 0], **header))
        for _ in range(2):  # in the second, nothing succeeded
            algorithm.end_generation()
            assert algorithm.adaptation() == pytest.approx({"p": 0.75, "fp": 0.25, "CR": mean})


def test_sades_four_strategies_forget_old_generations():
    odds = SlidingOdds(4, period=2)
    for used in ([3, 3], [0, 1], [0, 2]):
        odds.count(np.array(used), np.array([True, False]))
        odds.update()
    assert_allclose(odds.probabilities, np.array([1.01, 0.01, 0.01, 0.01]) / 1.04)


def test_jades_means():
    study, algorithm = started("jade", population=4)
    drive(study, count=4)
    algorithm.learn(contests([5, 1, 0], scale=[0.2, 0.6, 1], rate=[0.1, 0.3, 1]))
    algorithm.end_generation()
    assert algorithm.adaptation() == pytest.approx({"F": 0.45 + 0.1 * 0.4 / 0.8, "CR": 0.47})
    assert len(algorithm.archive.points) == 2


def test_jde_passes_on_the_settings_of_winners():
    _, algorithm = started("jde", population=4)
    algorithm.learn(contests([1, 0], scale=[0.2, 0.3], rate=[0.4, 0.6]))
    assert (algorithm.scales[:2].tolist(), algorithm.rates[:2].tolist()) == ([0.2, 0.5], [0.4, 0.9])


def test_a_success_history():
    history = SuccessHistory(3, scale=0.3, rate=0.8)
    won = contests([3, 1], scale=[0.2, 0.6], rate=[0, 0])
    for _ in range(3):
        history.successes.count(won.trials, won.gain)
        history.update(inertia=0.5, fixed_slots=1)
    assert_allclose(history.scales, [0.375, 0.35, 0.3])  # each step is halfway to 0.48 / 1.2
    assert_array_equal(history.rates, [0, 0, 0.8])
    assert np.mean(history.draw(np.random.default_rng(0), 3000)[1] == 0) == pytest.approx(
        2 / 3, abs=0.03
    )


@pytest.mark.parametrize(("name", "first"), [("lshade", 54), ("jso", 48)])
def test_the_population_shrinks_in_step_with_the_budget(name, first):
    study, _ = started(name)
    assert study.status().population == first
    drive(study, sphere, batch=100, count=500)
    status = study.status()
    assert status.population == round(first + (4 - first) * status.evaluations / 1000)
    assert drive(study, batch=100).status().population == 4


def test_the_levy_density():
    assert levy_density(1.5, 0.5) == pytest.approx(0.2419707)  # exp(-1/2) / sqrt(2 pi)
    assert levy_density(0.5, 0.5) == 0
