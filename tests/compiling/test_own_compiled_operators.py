"""Users' operators in the compiled loop."""

import dataclasses

import attrs
import numba
import numpy as np
import pytest
from inventory import HOST
from runs import BOX, Logged, assert_same_result, assert_truthful, bowl, never

import kalmanswarm as ks
from kalmanswarm._run import compiled

SHARE = 0.5


def run(algorithm, jit=True, fun=bowl, **options):
    return ks.minimize(fun, BOX, algorithm, **{"max_evals": 300, "seed": 1, "jit": jit} | options)


def halfway(one, other):
    return one + SHARE * (other - one)


@ks.compiled
@attrs.frozen
class BetweenBests(ks.Measurement):
    spread: float = 1.0
    limit: float | None = None

    def measure(self, swarm, prediction, memory, rng):
        gap = np.abs(swarm.personal_best - swarm.best)
        if self.limit is not None:
            gap = np.minimum(gap, self.limit)
        prediction *= 0  # it is the operator's own copy
        return prediction + halfway(swarm.personal_best, swarm.best) + self.noise(gap, rng=rng)

    def noise(self, gap, rng, factor=1.0):
        return factor * self.spread * gap * rng.normals(gap.shape)


@ks.compiled
@dataclasses.dataclass(frozen=True)
class AdaptiveStep(ks.Predictor):
    factors: tuple = (1.5, 0.9)
    kind: str = "normal"

    def start(self, swarm, memory, rng):
        memory.per_particle(step=np.full((swarm.shape[0], 1), 0.1))
        memory.calls, memory.bests = 0, np.zeros(1)

    def predict(self, swarm, memory, rng):
        memory.calls += 1
        draws = rng.normal(0, 1, swarm.shape) if self.kind == "normal" else rng.random(swarm.shape)
        swarm.v = memory.step * draws / (1 + len(memory.bests) / memory.calls)
        return swarm.x + swarm.v

    def learn(self, swarm, outcome, memory, rng):
        up, down = self.factors
        memory.step *= np.where(outcome.values < outcome.origin_values, up, down)[:, None]
        memory.bests = np.append(memory.bests, swarm.best_value)


@ks.compiled
@attrs.frozen
class EveryOther(ks.Predictor):
    """It skips the inner predictor without saying so."""

    predictor: ks.Predictor

    def predict(self, swarm, memory, rng):
        if swarm.iteration % 2:
            return swarm.x
        return self.predictor.predict(swarm, memory.predictor, rng)


@ks.compiled
class Growing(ks.Resampler):
    def resample(self, swarm, memory, rng):
        if swarm.iteration % 3:
            return None
        return np.arange(swarm.shape[0] + 2) // 2


@ks.compiled
class Pulled(ks.boundaries.Reflect):
    def repair(self, swarm, candidates, memory, rng):
        return (candidates + swarm.best) / 2


@ks.compiled
class Coin(ks.Acceptance):
    def accept(self, swarm, values, memory, rng):
        return rng.random() < 0.5


@ks.compiled
class Falling(ks.schedules.Schedule):
    def value(self, iteration, progress):
        return 0.9 * (1 - progress)


OWN = {
    "measurement": ks.Algorithm(size=6, measurement=BetweenBests()),
    "memory": ks.Algorithm(size=6, predictor=AdaptiveStep(), resampler=ks.resamplers.Shrink(2)),
    "inside ours": HOST.replace(predictor=ks.predictors.Greedy(AdaptiveStep())),
    "around ours": HOST.replace(predictor=EveryOther(ks.predictors.Difference())),
    "growing": HOST.replace(resampler=Growing()),
    "subclass": HOST.replace(boundary=Pulled(), acceptance=Coin()),
    "schedule": ks.catalogue.pso(6, inertia=Falling()),
}


@pytest.mark.parametrize("algorithm", OWN.values(), ids=OWN)
def test_exact_arithmetic_gives_the_interpreted_result(algorithm, asynchronous, monkeypatch):
    algorithm, log = algorithm.replace(asynchronous=asynchronous), Logged()
    expected = run(algorithm, jit=False)
    assert_same_result(result := run(algorithm, fun=log), expected)
    assert_truthful(result, log)
    monkeypatch.setattr(compiled, "SLICE_SECONDS", 1e-5)
    assert_same_result(run(algorithm, jit=None), expected)


def test_memory_survives_checkpoints(tmp_path, quick_disk):
    options = {"checkpoint": tmp_path / "run", "checkpoint_every": 0}
    run(OWN["memory"], callback=lambda state: state.nit == 7, **options)
    assert_same_result(run(OWN["memory"], **options), run(OWN["memory"]))


def test_a_changed_global_or_setting_is_seen(monkeypatch):
    before = run(OWN["measurement"])
    monkeypatch.setitem(globals(), "SHARE", 0.25)
    algorithm = OWN["measurement"].replace(**{"measurement.spread": 0.5})
    for it in (OWN["measurement"], algorithm):
        assert_same_result(result := run(it), run(it, jit=False))
        assert result.fun != before.fun
    monkeypatch.undo()
    limited = OWN["measurement"].replace(**{"measurement.limit": 9.0})
    assert_same_result(run(limited), before)


def test_settings_of_any_kind_are_told_apart():
    @ks.compiled
    @attrs.frozen
    class Applied(ks.Predictor):
        function: object
        scale: float
        limit = None

        def predict(self, swarm, memory, rng):
            swarm.v = swarm.v[::-1]
            step = self.function(swarm.best - swarm.x) * self.scale + swarm.v
            return swarm.x + (step if self.limit is None else step.clip(self.limit))

    def times(factor):
        return numba.njit(lambda step: factor * step)

    for function, scale in ((times(0.5), 1.0), (times(0.25), np.float32(2))):
        algorithm = HOST.replace(predictor=Applied(function, scale))
        assert_same_result(run(algorithm), run(algorithm, jit=False))


def test_without_the_decorator_it_is_interpreted():
    class Counted(ks.predictors.PSOMove):
        def predict(self, swarm, memory, rng):
            memory.calls = [*getattr(memory, "calls", []), swarm.iteration]
            return super().predict(swarm, memory, rng)

    class Child(BetweenBests):
        pass

    assert_same_result(run(HOST.replace(predictor=Counted()), jit=None), run(HOST))
    for slots in ({"predictor": Counted()}, {"measurement": Child()}):
        with pytest.raises(ValueError, match=r"jit=True, but.*(Counted|Child) lacks the decorator"):
            run(HOST.replace(**slots), fun=never)


def predictor(predict, **methods):
    kind = type("Faulty", (ks.Predictor,), {"predict": predict, **methods})
    return ks.Algorithm(size=4, predictor=ks.compiled(kind)())


def unsupported(self, swarm, memory, rng):
    middle = swarm.x.copy()
    return middle + np.apply_along_axis(np.sort, 0, swarm.x)


def in_place(self, swarm, memory, rng):
    swarm.x[0] = swarm.best
    return swarm.x


def rounded(self, swarm, memory, rng):
    memory.scale = 0.5
    return swarm.x


def undeclared(self, swarm, memory, rng):
    memory.other = 1
    return swarm.x


@pytest.mark.parametrize(
    ("predict", "line", "cause"),
    [
        (unsupported, "return middle + np.apply_along_axis", "apply_along_axis"),
        (in_place, "swarm.x[0] = swarm.best", "readonly"),
        (rounded, "memory.scale = 0.5", "give it that type in `start`"),
        (undeclared, "memory.other = 1", "cannot set Memory.other"),
    ],
)
@pytest.mark.parametrize("jit", [None, True])
def test_the_error_names_the_operator_the_line_and_the_way_out(predict, line, cause, jit):
    algorithm = predictor(
        predict, start=lambda self, swarm, memory, rng: setattr(memory, "scale", 1)
    )
    with pytest.raises(TypeError) as caught:
        run(algorithm, jit, never)
    for words in ("Faulty", line, cause, "remove @ks.compiled", "test_own_compiled_operators.py"):
        assert words in str(caught.value)


def wrapping(estimate):
    kind = type("Faulty", (ks.estimators.BinomialCrossover,), {"estimate": estimate})
    return HOST.replace(estimator=ks.compiled(kind)(ks.estimators.ScalarGain()), asynchronous=True)


def resampling(resample):
    return HOST.replace(
        resampler=ks.compiled(type("Faulty", (ks.Resampler,), {"resample": resample}))()
    )


def misfitting(self, swarm, memory, rng):
    moved = swarm.x.copy()
    moved += swarm.values
    return moved


WRONG = {
    "in place": lambda: predictor(misfitting),
    "power": lambda: predictor(lambda self, swarm, memory, rng: swarm.x + 2**-swarm.iteration),
    "list": lambda: resampling(lambda self, swarm, memory, rng: [0, 1]),
    "rows": lambda: predictor(lambda self, swarm, memory, rng: swarm.x[1:]),
    "axes": lambda: predictor(lambda self, swarm, memory, rng: swarm.best),
    "nothing": lambda: predictor(lambda self, swarm, memory, rng: None),
    "index": lambda: predictor(lambda self, swarm, memory, rng: swarm.x + swarm.values[4]),
    "indices": lambda: predictor(lambda self, swarm, memory, rng: swarm.x[np.arange(1, 5)]),
    "input": lambda: wrapping(
        lambda self, swarm, x, z, memory, rng: self.estimator.estimate(
            swarm, x[:, 1:], z, memory.estimator, rng
        )
    ),
    "whole": lambda: wrapping(
        lambda self, swarm, x, z, memory, rng: self.estimator.estimate(
            swarm.whole, swarm.whole.x, swarm.whole.x, memory.estimator, rng
        )[:1]
    ),
    "ancestors": lambda: resampling(lambda self, swarm, memory, rng: np.arange(1, 7)),
}


@pytest.mark.parametrize("make", WRONG.values(), ids=WRONG)
def test_a_wrong_shape_or_index_is_an_error_that_names_the_operator(make):
    with pytest.raises((ValueError, IndexError)) as caught:
        run(make())
    assert "Faulty" in " ".join([str(caught.value), *getattr(caught.value, "__notes__", [])])


def test_the_decorator_takes_only_operators_and_schedules():
    with pytest.raises(TypeError, match="compiled takes a subclass of Operator"):
        ks.compiled(bowl)
