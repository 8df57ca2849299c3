"""Saving and loading after every step changes nothing, whichever features a run combines."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_equal
from runs import assert_same_result
from scipy.optimize import NonlinearConstraint

import kalmanswarm as ks
from kalmanswarm._run import checkpoint
from kalmanswarm._run.run import Run
from kalmanswarm._util.stored import Stored
from kalmanswarm.hybrids import Chain, Islands
from kalmanswarm.variables import Choice, Integer

SKF_PSO = ks.catalogue.skf_pso(size=4, jumping_rate=0.5)
DAMPED = ks.catalogue.damped_pso(size=3)
ALGORITHMS = {
    "plain": SKF_PSO,
    "hybrid": Chain(Islands(SKF_PSO, ks.catalogue.lshade(5), every=1), DAMPED),
}


def total(x):
    return float(x[0] + x[1])


CONSTRAINTS = {
    "none": None,
    "screened": NonlinearConstraint(total, -np.inf, 2, keep_feasible=True),
    "equality": NonlinearConstraint(total, 1, 1),
}
VARIABLES = {
    "box": {"bounds": [(-4, 5)] * 3},
    "discrete": {"bounds": [Integer(-4, 5), (-4, 5), Choice([0.5, 2, 7])]},
    "open": {"bounds": [(None, None), (None, None), Integer(0, 9)], "x0": [0.1, 0.1, 1]},
}


def course(algorithm, budgets, fit, **options):
    """Each point and each result of a run, which passes through `reload` at every step."""

    def follow(reload):
        rng, seen = np.random.default_rng(0), []
        optimizer = ks.Optimizer(
            algorithm=algorithm, max_evals=budgets[0], seed=1, least_squares=fit, **options
        )
        for budget in budgets:
            optimizer._run.raise_budget(budget)
            while not (optimizer := reload(optimizer)).done:
                points = np.array(optimizer.ask(), float)
                residuals = (
                    points - [-3, 2, 2] + options["noisy"] * rng.normal(0, 0.1, points.shape)
                )
                optimizer = reload(optimizer)
                optimizer.tell(residuals if fit else (residuals**2).sum(axis=1))
                seen.append(points)
            seen.append(optimizer.result)
        return seen

    return follow


@pytest.mark.parametrize(
    ("algorithm", "constraints", "variables"),
    itertools.product(ALGORITHMS, CONSTRAINTS, VARIABLES),
)
@pytest.mark.parametrize(("fit", "noisy"), itertools.product([False, True], repeat=2))
def test_over_the_product_of_the_features(algorithm, constraints, variables, fit, noisy):
    options = VARIABLES[variables] | {"constraints": CONSTRAINTS[constraints], "noisy": noisy}
    follow = course(ALGORITHMS[algorithm], [30, 32, 55], fit, **options)
    unbroken, reloaded = follow(lambda it: it), follow(lambda it: pickle.loads(pickle.dumps(it)))
    assert len(unbroken) == len(reloaded)
    assert unbroken[-1].nfev > 32
    for one, other in zip(unbroken, reloaded, strict=True):
        (assert_same_result if isinstance(one, ks.Result) else assert_equal)(one, other)


@pytest.mark.parametrize("level", [np.nan, 1.0], ids=["no finite point", "no feasible point"])
def test_a_fit_that_finds_nothing_resumes_from_any_step(level):
    never = NonlinearConstraint(total, 100, np.inf) if level == 1 else None
    options = {"max_evals": 60, "seed": 0, "least_squares": True, "constraints": never}
    optimizer = ks.Optimizer([(-5, 5)] * 3, ks.catalogue.pso(4), **options)
    while not optimizer.done:
        optimizer.tell(np.full((len(optimizer.ask()), 4), level))
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert optimizer.result.nfev == 60


def test_a_field_that_a_file_lacks_gets_its_default():
    run = ks.Optimizer([(0, 1)], "pso", max_evals=10)._run
    assert isinstance(run.state, Stored)
    older = object.__new__(type(run.state))
    older.__setstate__({k: it for k, it in run.state.__getstate__().items() if k != "screened"})
    assert Run(run.settings, checkpoint.contents(run) | {"state": older}).state.screened == 0


class TestChangedConstraints:
    @staticmethod
    def run(path, function, budget, **options):
        limit = NonlinearConstraint(function, 0, np.inf)
        options |= {"constraints": limit, "max_evals": budget, "checkpoint": path / "run"}
        return ks.minimize(lambda x: x @ x, [(-5, 5)] * 2, ks.catalogue.pso(5), seed=0, **options)

    @pytest.mark.parametrize("budget", [100, 200])
    @pytest.mark.parametrize(("before", "after"), [(0, 3), (9, 0), (9, 10), (0, np.nan)])
    def test_are_refused_if_they_judge_the_best_point_otherwise(
        self, tmp_path, before, after, budget
    ):
        self.run(tmp_path, lambda x: x[0] - before, 100)
        stored = (tmp_path / "run").read_bytes()
        with pytest.raises(ValueError, match="other constraints: its best point had the violation"):
            self.run(tmp_path, lambda x: x[0] - after, budget)
        assert (tmp_path / "run").read_bytes() == stored

    def test_rounding_is_no_change(self, tmp_path):
        best = self.run(tmp_path, lambda x: x[0], 100).x[0]
        assert self.run(tmp_path, lambda x: x[0] - best - 1e-13, 200).nfev == 200

    def test_a_random_constraint_is_no_change(self, tmp_path):
        rng = np.random.default_rng(0)
        for budget in (100, 200):
            result = self.run(tmp_path, lambda x: x[0] - 9 + rng.normal(0, 0.1), budget)
        assert result.nfev == 200

    def test_under_noise_they_are_not_judged(self, tmp_path):
        self.run(tmp_path, lambda x: x[0], 100, noisy=True)
        assert self.run(tmp_path, lambda x: x[0] - 3, 200, noisy=True).nfev == 200
