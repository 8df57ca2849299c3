"""A checkpoint refuses another algorithm or other variables, even if they print alike."""

import functools
import shutil
import types
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pytest
from scipy import sparse, stats

import kalmanswarm as ks
from kalmanswarm.variables import Choice

SWARM = ks.catalogue.pso(5)


class Model:
    def __init__(self, loss):
        self.loss, self.calls = loss, 0

    def __call__(self):
        self.calls += 1
        return self.loss


@attrs.frozen
class Holding(ks.predictors.Identity):
    held: Any


def long_array(middle):
    array = np.zeros(5001)
    array[2500] = middle
    return array


# Each makes a new object from a number.
MAKERS = {
    "object": Model,
    "closure": lambda k: lambda: k,
    "default": lambda k: lambda k=k: k,
    "code": lambda k: eval(f"lambda: {k}", {"__name__": "__main__"}),
    "method": lambda k: Model(k).__call__,
    "partial": lambda k: functools.partial(np.dot, long_array(k)),
    "long array": long_array,
    "array in a dict": lambda k: {"weights": long_array(k)},
    "array of objects": lambda k: np.array([Model(k), None]),
    "sparse matrix": lambda k: sparse.csr_array(long_array(k)[None]),
    "library's object with a repr": lambda k: np.poly1d([k, 1]),
    "library's object without one": lambda k: stats.norm(k),
}
every_kind = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


@pytest.fixture
def run(tmp_path):
    def run(budget, options=(0, 1), algorithm=SWARM, fun=lambda p: p["z"]):
        space = {"option": Choice(options), "z": (0, 1)}
        path = tmp_path / "run"
        return ks.minimize(fun, space, algorithm, max_evals=budget, seed=0, checkpoint=path)

    return run


@every_kind
def test_options_resume_only_in_their_order(make, run):
    run(10, [make(1), make(2)])
    with pytest.raises(ValueError, match=r"(?s)with variables=.*variables\.kinds\.0\.options"):
        run(20, [make(2), make(1)])
    assert run(20, [make(1), make(2)]).nfev == 20


@every_kind
def test_an_operator_resumes_only_with_its_settings(make, run):
    run(10, algorithm=SWARM.replace(predictor=Holding(make(1))))
    with pytest.raises(ValueError, match=r"(?s)with algorithm=.*algorithm\.predictor\.held"):
        run(20, algorithm=SWARM.replace(predictor=Holding(make(2))))
    assert run(20, algorithm=SWARM.replace(predictor=Holding(make(1)))).nfev == 20


def test_what_options_gain_during_the_run_is_no_change(run):
    def fit(params):
        params["option"].coefficients = [params["z"]]
        return params["option"]()

    run(10, [Model(1), Model(2)], fun=fit)
    assert run(20, [Model(1), Model(2)], fun=fit).nfev == 20


def test_renamed_members_are_refused_since_the_history_holds_their_names(run):
    run(10, algorithm=ks.hybrids.Chain(SWARM, SWARM, names=["a", "b"]))
    with pytest.raises(ValueError, match=r"algorithm\.names was \['a', 'b'\]"):
        run(20, algorithm=ks.hybrids.Chain(SWARM, SWARM, names=["b", "a"]))


def test_what_the_objective_overwrites_in_an_option_is_no_change(run):
    def tune(params):
        params["option"].strength = params["z"]
        return params["z"]

    def models(*losses):
        return [types.SimpleNamespace(loss=it, strength=1.0) for it in losses]

    run(10, used := models(1, 2), fun=tune)
    assert run(20, used, fun=tune).nfev == 20
    assert run(30, models(1, 2), fun=tune).nfev == 30
    with pytest.raises(ValueError, match="with variables="):
        run(40, models(2, 1), fun=tune)


def test_an_operator_may_read_what_differs_from_one_process_to_the_next(run):
    def logging(to):
        @attrs.frozen
        class Still(ks.Predictor):
            def predict(self, swarm, memory, rng):
                assert to.startswith("log")
                return swarm.x

        return SWARM.replace(predictor=Still())

    run(10, algorithm=logging("log-monday"))
    assert run(20, algorithm=logging("log-tuesday")).nfev == 20


def test_a_member_that_had_yet_to_begin_in_format_2_gets_the_streams_of_its_search(tmp_path):
    file = Path(__file__).parents[1] / "data/released-2/raised_before_a_member_began.ckpt"
    hybrid = ks.hybrids.Chain(ks.catalogue.skf(4), ks.catalogue.pso(4))
    options = {"max_evals": 60, "seed": 1, "checkpoint": shutil.copy(file, tmp_path)}
    result = ks.minimize(lambda x: x @ x, [(-4, 5)] * 2, hybrid, **options)
    assert result.found_by == "pso"
    assert result.x == pytest.approx([-0.005950260722742656, 0.03689303598378818])  # as it went on


def test_an_operators_object_may_change_during_the_run(run):
    @attrs.frozen
    class Counting(Holding):
        def predict(self, swarm, memory, rng):
            self.held.calls += 1
            return swarm.x

    for budget in (20, 30):
        counting = SWARM.replace(predictor=Counting(types.SimpleNamespace(calls=0)))
        assert run(budget, algorithm=counting).nfev == budget
        assert counting.predictor.held.calls


def test_a_function_may_read_a_global_that_differs_from_one_process_to_the_next(run):
    for budget in (10, 20):
        option = eval("lambda: STARTED", {"__name__": "__main__", "STARTED": budget})
        assert run(budget, [option, None]).nfev == budget


def test_a_file_that_does_not_say_how_its_objects_began_resumes_with_a_warning(run, tmp_path):
    space = {"option": Choice([Model(1), Model(2)]), "z": (0, 1)}
    ks.Optimizer(space, SWARM, max_evals=10, seed=0).save(tmp_path / "run")
    with pytest.warns(UserWarning, match="is resumed, though .*loss was 1 and is now 2"):
        assert run(10, [Model(2), Model(1)]).nfev == 10
