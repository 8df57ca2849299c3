"""What an operator was given and what it gave back, noted during a real run."""

import contextlib
import copy
from types import SimpleNamespace
from unittest import mock

from runs import BOX, bowl

import kalmanswarm as ks

FIELDS = ("x", "v", "values", "personal_best", "personal_values", "best", "lower", "upper")


def frozen(swarm):
    whole = swarm.whole
    fields = {name: getattr(swarm, name).copy() for name in FIELDS}
    return SimpleNamespace(
        **fields,
        whole=SimpleNamespace(**{name: getattr(whole, name).copy() for name in FIELDS}),
        rows=range(whole.shape[0])[swarm.rows],
        shape=swarm.shape,
        iteration=swarm.iteration,
        progress=swarm.progress,
        restarts=swarm.restarts,
    )


@contextlib.contextmanager
def nothing_skipped():
    """Have the engine call the neutral operators too, and those that the estimator ignores."""
    with (
        mock.patch.dict("kalmanswarm._solvers.population.operators._SKIPPED", clear=True),
        mock.patch(
            "kalmanswarm._solvers.population.operators._test_for_ignored_inputs", return_value=None
        ),
    ):
        yield


def spy_on(kind, *methods, algorithm, fun=bowl, bounds=BOX, **options):
    """Each call of `kind`'s methods. Its `rng` is a copy from before, so draws can be repeated."""
    calls = []

    def watched(name):
        method = getattr(kind, name)

        def spy(operator, swarm, *arguments):
            *inputs, _, rng = arguments
            call = SimpleNamespace(name=name, swarm=frozen(swarm), rng=copy.deepcopy(rng))
            call.inputs = copy.deepcopy(inputs)
            result = method(operator, swarm, *arguments)
            call.result, call.inputs_after = copy.deepcopy(result), copy.deepcopy(inputs)
            call.after = frozen(swarm)
            calls.append(call)
            return result

        return spy

    with mock.patch.multiple(kind, **{name: watched(name) for name in methods}), nothing_skipped():
        ks.minimize(fun, bounds, algorithm, **{"max_iter": 8, "seed": 0, "jit": False} | options)
    assert calls
    return calls
