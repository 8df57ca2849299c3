"""noisy=True: a recommendation from all the evidence, and an honest measure of it."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import NonlinearConstraint

import kalmanswarm as ks
from kalmanswarm._run.final import pool

BOX = [(-5, 5)] * 4
SMALL_PSO = ks.catalogue.constriction_pso(size=10)
v = ks.variables


def truth(x):
    return ((x - 1) ** 2).sum(axis=-1)


class Noisy:
    """A function with standard normal noise, which keeps what it was asked and what it said."""

    def __init__(self, fun=truth, seed=0):
        self.fun, self.rng, self.points, self.values = fun, np.random.default_rng(seed), [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.fun(x) + self.rng.normal())
        return self.values[-1]

    def last_at(self, x):
        others = [k for k, point in enumerate(self.points) if not np.array_equal(point, x)]
        return np.array(self.values[max(others, default=-1) + 1 :])


def fresh_count(result):
    return int(result.message.split("the mean of ")[1].split()[0].replace(",", ""))


@pytest.mark.parametrize("name", ks.catalogue.names())
def test_fun_and_its_error_are_those_of_the_last_evaluations(name):
    fun = Noisy()
    result = ks.minimize(fun, BOX, name, max_evals=400, noisy=True, seed=0)
    count = fresh_count(result)
    fresh = fun.last_at(result.x)[-count:]
    assert result.nfev == len(fun.values) == 400 and len(fresh) == count >= 20
    assert result.fun == pytest.approx(fresh.mean()) == result.history[-1]
    assert result.standard_error == pytest.approx(stats.sem(fresh))
    assert result.interval == pytest.approx(stats.ttest_1samp(fresh, 0).confidence_interval())
    assert sum(result.nfev_by_member.values()) in (0, 400)


def test_the_interval_covers_and_the_mean_has_no_luck_in_it():
    rng, covered, misses = np.random.default_rng(0), [], []
    for seed in range(300):
        result = ks.minimize(
            lambda x: 0.01 * truth(x) + rng.normal(size=len(x)),
            *(BOX, SMALL_PSO),
            **{"vectorized": True, "max_evals": 100, "noisy": True, "seed": seed},
        )
        covered.append(result.interval[0] <= 0.01 * truth(result.x) <= result.interval[1])
        misses.append(result.fun - 0.01 * truth(result.x))
    assert stats.binomtest(sum(covered), 300, 0.95).pvalue > 0.01
    assert stats.ttest_1samp(misses, 0).pvalue > 0.01


@pytest.mark.parametrize(("algorithm", "gain"), [(None, 10), ("lshade", 2), ("pso", 1)])
def test_the_recommendation_beats_the_luckiest_draw(algorithm, gain):
    ratios = []
    for seed in range(21):
        fun = Noisy(seed=seed)
        result = ks.minimize(fun, BOX, algorithm, max_evals=4000, noisy=True, seed=seed)
        ratios.append(truth(fun.points[np.argmin(fun.values)]) / truth(result.x))
    assert np.median(ratios) > gain


def test_two_equal_basins_are_not_averaged():
    def wells(x):
        return 20 * min(abs(x[0] - 3), abs(x[0] + 3))

    scattered = ks.Algorithm(size=500, resampler=ks.resamplers.Restart(ks.resamplers.Keep(), 1))
    result = ks.minimize(Noisy(wells), [(-5, 5)], scattered, max_evals=2000, noisy=True, seed=0)
    assert wells(result.x) < 3


def test_noise_that_makes_the_worst_points_the_luckiest():
    rng = np.random.default_rng(0)
    options = {"max_evals": 4000, "noisy": True, "seed": 0}
    result = ks.minimize(lambda x: truth(x) * (1 + 0.5 * rng.normal()), BOX, **options)
    assert result.history[-2] < 0 and truth(result.x) < 1e-4


def test_without_noise_it_finds_the_optimum_with_no_error():
    result = ks.maximize(lambda x: 2 - truth(x), BOX, max_evals=3000, noisy=True, seed=0)
    assert result.fun == pytest.approx(2, abs=1e-9) and result.standard_error == 0


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_the_recommendation_is_feasible_where_the_centre_is_not(keep_feasible):
    outside = NonlinearConstraint(truth, 4, np.inf, keep_feasible=keep_feasible)
    fun = Noisy()
    options = {"constraints": outside, "max_evals": 1000, "noisy": True, "seed": 0}
    result = ks.minimize(fun, BOX, "lshade", **options)
    assert result.success and 4 <= truth(result.x) < 7 and result.nfev == len(fun.values) == 1000
    assert not keep_feasible or truth(np.array(fun.points)).min() >= 4


def test_choices_are_evaluated_again_and_never_averaged():
    costs = {"a": 1.0, "b": 5.0, "c": 0.0, "d": 5.0, "e": 1.0}
    space = {"kind": v.Choice(list(costs)), "n": v.Integer(0, 5)}
    for seed in range(5):
        fun = Noisy(lambda p: costs[p["kind"]] + (p["n"] - 2) ** 2, seed)
        result = ks.minimize(fun, space, "lshade", max_evals=1000, noisy=True, seed=seed)
        assert result.params == {"kind": "c", "n": 2} and result.nfev == 1000


def test_the_race_tries_options_that_the_search_never_met():
    space = {"fixed": (1, 1), "kind": v.Choice(["a", "b", "c", "d"])}
    fun = Noisy(lambda p: 10.0 * (p["kind"] != "c"))
    start, resting = {"fixed": 1, "kind": "a"}, ks.Algorithm(size=1)
    result = ks.minimize(fun, space, resting, x0=start, max_evals=400, noisy=True, seed=0)
    assert {p["kind"] for p in fun.points[:340]} == {"a"} and result.params["kind"] == "c"


def test_without_bounds():
    fun = Noisy(lambda x: truth(x - 50))
    assert truth(ks.minimize(fun, x0=[1, 1, 1], max_evals=4000, noisy=True, seed=0).x - 50) < 0.3


def test_a_fit_has_mean_residuals_and_says_why_it_has_no_errors():
    rng = np.random.default_rng(0)
    options = {"max_evals": 2000, "noisy": True, "seed": 0}
    fit = ks.least_squares(lambda x: x - 1 + 0.1 * rng.normal(size=4), BOX, **options)
    assert truth(fit.x) < 0.005 and fit.fun == pytest.approx(0.04, abs=4 * fit.standard_error)
    assert fit.residuals == pytest.approx(fit.x - 1, abs=0.05)
    assert np.isnan(fit.standard_errors).all() and "noisy" in repr(fit) and "±" in repr(fit)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"max_iter": 30}, "Finished 30 iterations"),
        ({"patience": 10}, "No improvement"),
        ({"target": 3, "max_evals": 10_000}, "Reached the target"),
    ],
)
def test_other_limits_end_with_the_repeats_too(limit, words):
    result = ks.minimize(Noisy(), BOX, noisy=True, seed=0, **limit)
    assert result.success and words in result.message and result.nfev < 9000
    assert abs(result.fun - truth(result.x)) < 4 * result.standard_error


def test_time_is_left_for_the_repeats(monkeypatch):
    fun = Noisy()
    monkeypatch.setattr("time.perf_counter", lambda: len(fun.values) / 100)
    result = ks.minimize(fun, BOX, SMALL_PSO, max_time=10, noisy=True, seed=0)
    assert "time allowed" in result.message and result.nfev <= 1000 and fresh_count(result) > 20


@pytest.mark.parametrize("affordable", [25, 60, 150])
@pytest.mark.parametrize("in_futures", [False, True])
def test_a_slow_objective_is_measured_though_a_batch_outlasts_the_time(
    affordable, in_futures, monkeypatch
):
    fun, swarm = Noisy(), ks.catalogue.pso(size=80)
    monkeypatch.setattr("time.perf_counter", lambda: len(fun.values))
    with ThreadPoolExecutor(1) as threads:
        workers = threads.map if in_futures else 1
        options = {"max_time": affordable, "workers": workers, "noisy": True, "seed": 0}
        result = ks.minimize(fun, BOX, swarm, **options)
    assert 0.9 * affordable <= result.nfev == len(fun.values) <= affordable
    assert result.fun == pytest.approx(np.mean(fun.last_at(result.x)[-fresh_count(result) :]))


def test_a_slow_start_is_not_taken_for_the_pace(monkeypatch):
    fun = Noisy()
    monkeypatch.setattr("time.perf_counter", lambda: len(fun.values) + 600 * bool(fun.values))
    result = ks.minimize(fun, BOX, SMALL_PSO, max_time=1000, noisy=True, seed=0)
    assert 340 < result.nfev <= 400 and fresh_count(result) > 10


def test_a_run_that_found_nothing_spends_a_slightly_larger_budget(tmp_path):
    options = {"noisy": True, "seed": 0, "checkpoint": tmp_path / "run"}
    for budget in (100, 103):
        assert ks.minimize(lambda x: np.nan, BOX, max_evals=budget, **options).nfev == budget


def test_a_generous_max_time_changes_nothing():
    options = {"max_evals": 200, "noisy": True, "seed": 0}
    optimizer, fun = ks.Optimizer(BOX, max_time=1e6, **options), Noisy()
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell([fun(point) for point in points])
    assert optimizer.result.fun == ks.minimize(Noisy(), BOX, **options).fun


def test_a_lucky_draw_does_not_reach_the_target():
    result = ks.minimize(Noisy(), BOX, max_evals=2000, target=-1, noisy=True, seed=0)
    assert result.history[-2] < -1 and result.nfev == 2000 and not result.success


def test_a_run_that_is_cut_short_says_that_its_value_is_luck():
    fun = Noisy()
    result = ks.minimize(fun, BOX, noisy=True, seed=0, callback=lambda state: state.nit == 5)
    assert result.fun == min(fun.values) and np.isnan(result.standard_error)
    assert "luckiest" in result.message


def test_failed_evaluations_are_left_out_and_counted():
    rng = np.random.default_rng(1)
    options = {"max_evals": 1000, "noisy": True, "seed": 0}
    result = ks.minimize(
        Noisy(lambda x: truth(x) if rng.random() > 0.2 else np.nan), BOX, **options
    )
    assert result.success and truth(result.x) < 1 and "gave no value" in result.message
    result = ks.minimize(lambda x: np.nan, BOX, **options)
    assert not result.success and result.nfev == 1000


@pytest.mark.parametrize("budget", [20, 21, 37, 64])
@pytest.mark.parametrize("bounds", [BOX, [(1, 1)]], ids=["box", "point"])
def test_small_budgets_are_exact(budget, bounds):
    result = ks.minimize(Noisy(), bounds, max_evals=budget, noisy=True, seed=0)
    assert result.nfev == budget and result.standard_error > 0


def test_bad_input():
    with pytest.raises(ValueError, match="max_evals must be at least 20 with noisy=True, got 5"):
        ks.minimize(truth, BOX, max_evals=5, noisy=True)
    with pytest.raises(TypeError, match="noisy"):
        ks.minimize(truth, BOX, noisy="yes")
    assert ks.minimize(truth, BOX, max_evals=5).standard_error is None


@pytest.mark.parametrize("algorithm", [None, "binary_skf"])
def test_ask_and_tell_with_a_break_at_every_step_is_the_same_run(algorithm):
    options = {"max_evals": 600, "noisy": True, "seed": 3}
    whole = ks.minimize(Noisy(), BOX, algorithm, **options)
    optimizer, fun = ks.Optimizer(BOX, algorithm, **options), Noisy()
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell([fun(x) for x in points])
    assert repr(optimizer.result) == repr(whole)


@pytest.mark.parametrize("algorithm", [None, "binary_skf", ks.hybrids.Chain("skf", "pso")])
def test_a_larger_budget_goes_on_and_measures_again(algorithm, tmp_path):
    fun, options = Noisy(), {"noisy": True, "seed": 0, "checkpoint": tmp_path / "run"}
    first, longer, last = (
        ks.minimize(fun, BOX, algorithm, max_evals=budget, **options) for budget in (500, 510, 3000)
    )
    assert (longer.x == first.x).all() and fresh_count(longer) == fresh_count(first) + 10
    assert last.nfev == len(fun.values) == 3000 and truth(last.x) <= max(truth(first.x), 0.1)
    assert last.fun == pytest.approx(np.mean(fun.values[-fresh_count(last) :]))
    with pytest.raises(ValueError, match="noisy=True"):
        ks.minimize(fun, BOX, algorithm, max_evals=3000, **options | {"noisy": False})


def test_a_full_pool_keeps_the_latest_and_the_best(monkeypatch):
    monkeypatch.setattr(pool, "_MOST_NUMBERS", 1000)
    kept, ranks = pool.Pool.empty(1), np.random.default_rng(0).normal(size=10_000)
    for batch in np.split(ranks, 1000):
        kept.add(batch[:, None], batch)
    assert kept.rows.size <= 1000 and kept.fitness.min() == ranks.min()
    assert (kept.fitness[-200:] == ranks[-200:]).all()


def lucky(objective, bounds, max_evals, seed):
    objective(np.random.default_rng(seed).uniform(*bounds.T, (max_evals, len(bounds))))


def recommending(objective, bounds, max_evals, seed):
    lucky(objective, bounds, max_evals, seed)
    return np.full(len(bounds), 1.5)


@pytest.mark.filterwarnings("ignore:Too few runs")
@pytest.mark.parametrize("option", [{"true_value": truth}, {"noisy": True}])
def test_studies_do_not_score_luck(option, tmp_path):
    algorithms = {"auto": "auto", "a": ks.Baseline(lucky), "b": ks.Baseline(recommending)}
    problems = {"noisy": (Noisy(), BOX, {"optimal_value": 0} | option)}
    results = ks.Study(algorithms, problems, runs=3, max_evals=900, tolerance=1e-8).run()
    runs = results.to_frame()
    true = [truth(results.best_point(it.algorithm, "noisy", it.run)) for it in runs.itertuples()]
    assert runs["best"].tolist() == pytest.approx(true, abs=0.6 * ("noisy" in option))
    assert true[-3:] == [1, 1, 1] and (runs["nfev"] == 900).all()
    results.report(tmp_path / "report.html")


def test_a_study_refuses_what_cannot_be_scored():
    with pytest.raises(TypeError, match="true_value of 'p'"):
        ks.Study(["pso"], {"p": (truth, BOX, {"true_value": 0})}, runs=2, max_evals=100)
    with pytest.raises(ValueError, match="problem 'p': max_evals must be at least 20"):
        ks.Study(["pso"], {"p": (truth, BOX, {"noisy": True})}, runs=2, max_evals=10)


@pytest.mark.parametrize("name", ["binary_skf", "angle_modulated_skf"])
def test_an_encoding_goes_on_with_a_larger_budget(name, tmp_path):
    fun, options = Noisy(np.sum), {"noisy": True, "seed": 0, "checkpoint": tmp_path / "run"}
    for budget in (100, 300):
        result = ks.minimize(fun, [(0, 1)] * 6, name, max_evals=budget, **options)
        assert result.nfev == len(fun.values) == budget and result.standard_error > 0
    assert np.isin(fun.points, (0, 1)).all()


def test_an_encoding_of_real_numbers_recommends_a_point_that_it_can_give():
    class OnTheDiagonal(ks.operators.Encoding):
        def box(self, variables):
            return np.zeros(1), np.ones(1)

        def decode(self, swarm, candidates, memory, rng):
            return candidates.repeat(swarm.variables, axis=1)

    algorithm = SMALL_PSO.replace(encoding=OnTheDiagonal())
    result = ks.minimize(Noisy(), BOX, algorithm, max_evals=400, noisy=True, seed=0)
    assert np.ptp(result.x) == 0 and truth(result.x) < 1


def test_a_runaway_may_be_put_down_to_noise():
    fun = Noisy(lambda x: 1e6 * (x[0] - 1) ** 2)
    result = ks.minimize(fun, None, "lshade", x0=[3] * 8, max_evals=3000, noisy=True, seed=0)
    assert result.success and "Noise also moves a variable that hardly matters" in result.message
