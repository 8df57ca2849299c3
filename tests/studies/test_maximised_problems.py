"""A study of a maximised problem is that of its negative, in the problem's own values."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import kalmanswarm as ks

BOX = [(-5, 5)] * 2


def hill(x):
    return 3 - (x**2).sum(axis=-1)


def pit(x):
    return -hill(x)


def sampling(objective, bounds, max_evals, seed):
    objective(np.random.default_rng(seed).uniform(*bounds.T, (max_evals, len(bounds))))


@pytest.mark.parametrize(
    "options",
    [{}, {"vectorized": True}, {"noisy": True}, {"constraints": NonlinearConstraint(sum, 7, 9)}],
)
def test_it_mirrors_the_minimised_negative(options, tmp_path):
    algorithms = {"pso": ks.catalogue.pso(size=10)}
    algorithms |= {} if "constraints" in options else {"random": ks.Baseline(sampling)}
    high, low = (
        ks.Study(algorithms, {"f": (f, BOX, options | own)}, runs=6, max_evals=200, tolerance=0.01)
        for f, own in ((hill, {"maximize": True, "optimal_value": 3}), (pit, {"optimal_value": -3}))
    )
    high.run(tmp_path / "a.db")
    high, low = high.run(tmp_path / "a.db"), low.run()
    same = ["error", "nfev", "violation"]
    assert high.to_frame()[same].equals(low.to_frame()[same])
    assert high.to_frame()["best"].equals(-low.to_frame()["best"])
    for name in algorithms:
        assert high.curve(name, "f", run=0)["best"].equals(-low.curve(name, "f", run=0)["best"])


def test_a_file_refuses_the_other_direction(tmp_path):
    ks.Study(["skf"], [(hill, BOX)], runs=1, max_evals=100).run(tmp_path / "a.db")
    with pytest.raises(ValueError, match="maximize"):
        ks.Study(["skf"], [(hill, BOX, {"maximize": True})], runs=1, max_evals=100).run(
            tmp_path / "a.db"
        )


def test_a_knock_out_that_lowers_the_value_is_worse():
    problem = (hill, BOX, {"maximize": True})
    effects = ks.ablate(ks.catalogue.pso(size=10), [problem], runs=8, max_evals=300).effects()
    assert effects["verdict"].item() == "worse"
    assert effects["effect"].item() > 0


def test_its_table_of_runs_reads_back_as_maximised():
    algorithms = {"pso": ks.catalogue.pso(size=10), "idle": ks.Algorithm(size=10)}
    results = ks.Study(algorithms, [(hill, BOX, {"maximize": True})], runs=6, max_evals=200).run()
    assert ks.load_results(results.to_frame()).ranks()["algorithm"].tolist() == ["pso", "idle"]


def test_tuning_it_finds_what_tuning_its_negative_finds():
    options = {"factors": {"predictor.social": [0.0, 0.1, 1.5]}, "max_evals": 100, "max_runs": 60}
    start = ks.catalogue.pso(size=10).replace(**{"predictor.social": 0.0})
    high, low = (
        ks.tune(start, {"f": problem}, **options).algorithm
        for problem in ((hill, BOX, {"maximize": True}), (pit, BOX))
    )
    assert high == low != start
