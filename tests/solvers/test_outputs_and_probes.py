"""Operators that read outputs see those of the right points, and probes are evaluated as asked."""

import attrs
import numpy as np
import pytest
from inventory import HOST, every_real_recipe, recipe
from numpy.testing import assert_array_equal
from runs import BOX, UPPER, assert_same_result, bowl, checked_run, finish
from scipy.optimize import LinearConstraint, NonlinearConstraint

import kalmanswarm as ks
from kalmanswarm.hybrids import Chain, Islands

CONSTRAINTS = [
    NonlinearConstraint(lambda x: [x[0] ** 2, x[2]], [0, -3], [9, np.inf]),
    LinearConstraint([0, 1, 1], ub=10),
]


def assert_close(found, expected):
    """As `assert_allclose`, which is too slow to call at every step of every run."""
    assert found.shape == expected.shape
    assert (abs(found - expected) <= 1e-7 * abs(expected)).all()


def assert_belong(x, outputs, constrained):
    assert_close(outputs.objective, bowl(x))
    levels = np.column_stack([x[:, 0] ** 2, x[:, 2], x[:, 1] + x[:, 2]])
    assert_close(outputs.levels, levels if constrained else levels[:, :0])
    misses = np.maximum(outputs.lower - outputs.levels, outputs.levels - outputs.upper).clip(0)
    assert_close(outputs.violation, misses.sum(axis=1))


@attrs.frozen
class Auditor(ks.Estimator):
    """Checks all the outputs that it is shown, and probes twice in each iteration."""

    estimator: ks.Estimator
    constrained: bool
    seen: set = attrs.field(factory=set, repr=False)
    reads_outputs = True

    def check(self, what, x, outputs):
        assert_belong(x, outputs, self.constrained)
        self.seen.add(what)

    def start(self, swarm, memory, rng):
        memory.probes = 0

    def probe(self, swarm, memory, rng):
        assert swarm is swarm.whole
        if memory.probes < 2 * (swarm.iteration + 1):
            return swarm.best + rng.normal(0, 0.3, (1 + memory.probes % 2, swarm.shape[1]))

    def observe(self, swarm, probes, memory, rng):
        self.check("probes", probes.x, probes.outputs)
        assert swarm.best_value <= probes.values.min()
        memory.probes += 1

    def adopt(self, swarm, known, memory, rng):
        self.check("known", known.x, known.outputs)

    def estimate(self, swarm, prediction, observation, memory, rng):
        self.check("swarm", swarm.x, swarm.outputs)
        return self.estimator.estimate(swarm, prediction, observation, memory.estimator, rng)

    def learn(self, swarm, outcome, memory, rng):
        self.check("outcome", outcome.candidates, outcome.outputs)
        self.check("outcome", outcome.origins, outcome.origin_outputs)


@pytest.mark.parametrize("constrained", [False, True])
@every_real_recipe
def test_outputs_follow_their_points(name, constrained, asynchronous):
    plain = recipe(name)
    host = plain if isinstance(plain, ks.Algorithm) else HOST
    auditor = Auditor(host.estimator, constrained)
    audited = host.replace(estimator=auditor, asynchronous=asynchronous)
    hybrid = Chain(plain, Islands(audited, plain, every=2), audited, shares=[1, 3, 1])
    constraints = CONSTRAINTS if constrained else None
    result = ks.minimize(bowl, BOX, hybrid, max_evals=230, seed=0, constraints=constraints)
    assert result.nfev == 230
    assert auditor.seen == {"probes", "known", "swarm", "outcome"}


def test_probes_count_and_stay_in_the_box():
    class Corner(ks.predictors.Identity):
        def probe(self, swarm, memory, rng):
            return None if hasattr(memory, "x") else [swarm.upper + 1, swarm.upper * np.nan]

        def observe(self, swarm, probes, memory, rng):
            memory.x = probes.x

    result, log = checked_run(HOST.replace(predictor=Corner()), max_evals=None, max_iter=2)
    assert result.nfev == 6 + 2 + 2 * 6
    assert_array_equal(log.points[6:8], [UPPER, log.points[np.argmin(log.values[:6])]])


def test_a_checkpoint_at_any_point_keeps_outputs_and_probes(asynchronous, tmp_path):
    audited = HOST.replace(estimator=Auditor(HOST.estimator, True), asynchronous=asynchronous)
    options = {"max_evals": 50, "seed": 0, "constraints": CONSTRAINTS}
    whole, broken = (ks.Optimizer(BOX, Chain(HOST, audited), **options) for _ in range(2))
    finish(whole)
    while not broken.done:
        for step in (ks.Optimizer.ask, lambda it: it.tell(bowl(it.ask()))):
            step(broken)
            broken.save(tmp_path / "run.ckpt")
            broken = ks.Optimizer.load(tmp_path / "run.ckpt")
    assert_same_result(broken.result, whole.result)


def test_a_search_that_declares_its_end_hands_over_or_begins_again():
    swarms = []

    class Brief(ks.predictors.Identity):
        def learn(self, swarm, outcome, memory, rng):
            swarms.append(swarm.restarts)
            swarm.declare_converged()

    brief = HOST.replace(predictor=Brief())
    chained = checked_run(Chain(brief, HOST, names=["brief", "rest"]))[0]
    assert chained.nfev_by_member == {"brief": 12, "rest": 88}
    swarms.clear()
    checked_run(brief, max_evals=36)
    assert swarms == [0, 1, 2]
