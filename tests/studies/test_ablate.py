import dataclasses
import itertools
import shutil
from pathlib import Path

import attrs
import numpy as np
import pytest
import released_calls

import kalmanswarm as ks
from kalmanswarm.predictors import Greedy, Identity, Noisy, PSOMove, Sometimes
from kalmanswarm.studies._ablating.knock_out import knock_out

SPHERE = ks.problems.sphere(3)


@attrs.frozen
class Scale(ks.Predictor):
    """Shrinks each position by a known factor, and so a sphere's error too."""

    a: float = 1.0
    b: float = 1.0
    c: float = 1.0

    def predict(self, swarm, memory, rng):
        return swarm.x * 10.0 ** -(self.a + self.b * self.c)


@dataclasses.dataclass
class Blend(ks.Predictor):
    first: ks.Predictor
    second: ks.Predictor

    def predict(self, swarm, memory, rng):
        first = self.first.predict(swarm, memory.first, rng)
        return (first + self.second.predict(swarm, memory.second, rng)) / 2


class Halve(ks.Estimator):
    def __init__(self, share):
        self.share = share

    def estimate(self, swarm, prediction, observation, memory, rng):
        return self.share * observation


def one_step(algorithm, problems=(SPHERE,), **options):
    """After one iteration, log10 error has moved by −2 (a + b c)."""
    return ks.ablate(algorithm, problems, **{"runs": 10, "max_iter": 1} | options)


def effects_of(ablation):
    return ablation.effects().set_index("change")["effect"].to_dict()


def test_the_knock_outs_of_skf_pso():
    full = ks.catalogue.skf_pso()
    move, rate = full.predictor.predictor.predictor, full.predictor.rate
    assert knock_out(full, SPHERE.bounds)[0] == {
        "full": full,
        "no predictor (Sometimes, Greedy, PSOMove)": full.replace(predictor=Identity()),
        "no Sometimes (in predictor)": full.replace(predictor=Greedy(move)),
        "no Greedy (in predictor)": full.replace(predictor=Sometimes(move, rate)),
        "no measurement (SineSimulated)": full.replace(measurement=ks.measurements.Predicted()),
        "no estimator (ScalarGain)": full.replace(estimator=ks.estimators.Measured()),
    }


def test_a_users_wrapper_of_two_parts_and_wrappers_of_one_class():
    def predictors(predictor):
        return [
            it.predictor
            for it in knock_out(ks.Algorithm(predictor=predictor), SPHERE.bounds)[0].values()
        ][1:]

    a, b, none = Scale(1), Scale(2), Identity()
    assert predictors(Blend(a, b)) == [none, a, b, Blend(none, b), Blend(a, none)]
    assert predictors(Blend(a, a)) == [none, a, Blend(none, a), Blend(a, none)]
    assert Sometimes(PSOMove(), 0.3) in predictors(Sometimes(Sometimes(PSOMove(), 0.3), 0.6))
    assert Sometimes(PSOMove(), 0.6) in predictors(Sometimes(Sometimes(PSOMove(), 0.3), 0.6))


def knocked_out(predictor):
    variants = knock_out(ks.Algorithm(predictor=predictor), SPHERE.bounds)[0]
    return {name: variant.predictor for name, variant in list(variants.items())[1:]}


MOVE, NONE = PSOMove(), Identity()


@pytest.mark.parametrize(
    ("predictor", "expected"),
    [
        (Greedy(MOVE), [MOVE]),
        (Sometimes(Greedy(MOVE), 1e-6), [Greedy(MOVE), Sometimes(MOVE, 1e-6)]),
        (Greedy(Sometimes(MOVE)), [Sometimes(MOVE), Greedy(MOVE)]),
        (Greedy(Noisy(NONE)), [Noisy(NONE)]),
        (Noisy(MOVE), [MOVE, Noisy(NONE)]),
        (Greedy(Noisy(MOVE)), [Noisy(MOVE), Greedy(MOVE), Greedy(Noisy(NONE))]),
        (Noisy(Greedy(MOVE)), [Greedy(MOVE), Noisy(MOVE), Noisy(Greedy(NONE))]),
    ],
)
def test_a_wrapper_with_nothing_to_try_is_no_variant_of_its_own(predictor, expected):
    assert list(knocked_out(predictor).values()) == [NONE, *expected]


def test_the_finding_names_what_was_not_knocked_out(tmp_path):
    class Corner(ks.Initialiser):
        def sample(self, size, dim, rng):
            return rng.random((size, dim)) / 2

    algorithm = ks.catalogue.pso(size=10).replace(initialiser=Corner())
    finding = one_step(algorithm, path=tmp_path / "a.db").finding()
    assert finding.endswith(
        "for lack of a neutral operator: topology (Star), boundary (Redraw), initialiser (Corner). "
        "Vary them with factors."
    )
    assert ks.load_results(tmp_path / "a.db").finding() == finding
    choosy = ks.hybrids.Select("pso", "skf", when=ks.hybrids.When(max_dim=5))
    assert "a Select gave them none of the problems: skf." in one_step(choosy).finding()


def test_stored_runs_that_paid_for_repeats_are_kept_and_doubted(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "data/released-1/ablation.db", tmp_path)
    wasteful, doubt = "no PSOMove (in predictor)", "that paid for repeated points"
    assert doubt in " ".join(ks.load_results(path).notes())
    for _ in range(2):
        with pytest.warns(UserWarning) as caught:
            effects = released_calls.ablation(path).effects()
        assert any(doubt in str(it.message) for it in caught)
        loaded = ks.load_results(path)
        assert loaded.effects().equals(effects)
        assert wasteful in set(loaded.algorithms) - set(effects["change"])
    ks.ablate(
        "skf", [ks.problems.sphere(2)], factors={"size": [5, 9]}, runs=1, max_evals=100, path=path
    )
    assert type(ks.load_results(path)) is ks.Results


def test_solving_a_problem_beats_missing_it_by_one():
    problem = (sum, [(0, 1)] * 4, {"optimal_value": 0, "integrality": True})
    ablation = ks.ablate(ks.catalogue.pso(size=10), [problem], runs=25, max_evals=500)
    full, idle = ablation.summary()["success"]
    assert ablation.effects()["verdict"].item() == "worse"
    assert ablation.finding().startswith("‘predictor (PSOMove)’ matters most")
    assert f"solved runs go from {full:.0%} to {idle:.0%}" in ablation.finding()


def test_a_knock_out_that_a_wrapper_refuses_is_left_out_aloud():
    @attrs.frozen
    class Picky(Scale):
        move: PSOMove = attrs.field(
            factory=PSOMove, validator=attrs.validators.instance_of(PSOMove)
        )

    with pytest.warns(UserWarning, match="'no PSOMove .in predictor.' is left out"):
        assert len(knock_out(ks.Algorithm(predictor=Picky()), SPHERE.bounds)[0]) == 3


def test_knock_out_measures_users_operators_exactly():
    ablation = one_step(ks.Algorithm(predictor=Scale(1, 1), estimator=Halve(0.1)))
    assert effects_of(ablation) == pytest.approx(
        {"no predictor (Scale)": 4, "no estimator (Halve)": 2}
    )
    assert ablation.effects()["p_holm"].tolist() == [2 * 2.0**-9] * 2
    assert ablation.finding().startswith(
        "‘predictor (Scale)’ matters most: without it, errors become 10,000 times larger."
    )
    assert len(ablation.to_frame()) == 30
    assert set(ablation.compare()["reference"]) == {"full"}


def test_an_operator_that_does_nothing_is_pointed_out():
    with pytest.warns(UserWarning, match=r"‘full’ and ‘no estimator \(Halve\)’ gave identical"):
        ablation = one_step(ks.Algorithm(estimator=Halve(1)))
    assert ablation.finding().startswith("No operator was shown to help")
    assert ablation.effects()[["effect", "ties", "p"]].to_numpy().tolist() == [[0, 10, 1]]


def test_factorial_main_effects_and_interactions():
    factors = {"predictor.b": [1, 2], "predictor.c": [1, 3], "estimator": {"x": Halve(1)}}
    factors["estimator"]["y"] = Halve(0.1 / 3)
    ablation = one_step(ks.Algorithm(predictor=Scale()), factors=factors)
    assert len(ablation.algorithms) == 8
    assert effects_of(ablation) == pytest.approx(
        {
            "predictor.b: 1 to 2": -2 * (1 + 3) / 2,
            "predictor.c: 1 to 3": -2 * 2 * (1 + 2) / 2,
            "estimator: x to y": 2 * np.log10(0.1 / 3),
            "predictor.b: 1 to 2 with predictor.c: 1 to 3": -2 * 1 * 2,
            "predictor.b: 1 to 2 with estimator: x to y": 0,
            "predictor.c: 1 to 3 with estimator: x to y": 0,
        }
    )
    assert ablation.effects()["verdict"].tolist() == ["better"] * 4 + ["not significant"] * 2
    assert ablation.finding().startswith("The largest effect comes from ‘predictor.c: 1 to 3’")


def test_the_greedy_path_takes_the_best_change_first_and_resumes(tmp_path):
    start = ks.Algorithm(predictor=Scale(1, 1, 1))
    end = ks.Algorithm(predictor=Scale(2, 4, 1), estimator=Halve(0.01))
    ablation = one_step(start, towards=end, path=tmp_path / "path.db")
    effects = effects_of(ablation)
    assert list(effects) == ["predictor.b=4", "estimator=Halve(share=0.01)", "predictor.a=2"]
    assert list(effects.values()) == pytest.approx([-6, -4, -2])
    assert ablation.effects()["p_holm"].tolist() == [6 * 2.0**-9] * 3
    both = one_step(start, [SPHERE, ks.problems.sphere(2)], towards=end).effects(by_problem=True)
    assert both["p_holm"].tolist() == [12 * 2.0**-9] * 6
    again = one_step(start, towards=end, path=tmp_path / "path.db")
    loaded = ks.load_results(tmp_path / "path.db")
    assert again.to_frame().equals(ablation.to_frame())
    assert loaded.effects().equals(ablation.effects())


def test_without_an_optimum_effects_are_in_ranks():
    problem = (lambda x: x @ x - 5, [(1e-9, 1)] * 9)
    ablation = one_step(ks.Algorithm(predictor=Scale()), [problem])
    # The ten full runs take ranks 1 to 10, and the ten others 11 to 20.
    row = ablation.effects().iloc[0]
    assert (row.unit, row.effect) == ("percentile rank", pytest.approx(100 * 10 / 19))


def test_a_variant_that_fails_counts_as_worse():
    class Fussy(ks.Estimator):
        def estimate(self, swarm, prediction, observation, memory, rng):
            assert (observation != swarm.x).any()
            return observation

    with pytest.warns(UserWarning) as caught:
        ablation = one_step(ks.Algorithm(predictor=Scale(), estimator=Fussy()))
    assert "10 of 30 runs failed" in str(caught[0].message)
    assert ablation.effects()["verdict"].tolist() == ["worse", "no effect"]
    assert ablation.effects()["unit"].tolist() == ["percentile rank", "log10 error"]


def test_a_costly_objective_need_not_be_called_on_resuming(tmp_path):
    calls = []
    problem = (lambda x: calls.append(1) or x @ x, [(-1, 1)])
    for _ in range(2):
        calls.clear()
        one_step("pso", [problem], runs=1, path=tmp_path / "a.db", verify=False)
    assert not calls


def test_too_few_runs_counts_the_pairs_of_all_problems():
    algorithm = ks.Algorithm(predictor=Scale())
    with pytest.warns(UserWarning, match="Too few runs: with 3.*runs=6"):
        one_step(algorithm, runs=3)
    notes = one_step(algorithm, (ks.problems.sphere(d) for d in (2, 3)), runs=3).notes()
    assert "Too few runs" not in " ".join(notes)


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        (ks.Algorithm(), {}, "only neutral operators"),
        ("skf", {"towards": "skf"}, "no path to walk"),
        ("skf", {"towards": "pso", "factors": {"size": [5, 9]}}, "only one of them"),
        ("skf", {"factors": ["size"]}, "factors must be a dict"),
        ("skf", {"factors": {"size": 5}}, "must be a list"),
        ("skf", {"factors": {"size": [5, 5]}}, "different labels"),
        ("skf", {"factors": dict.fromkeys("abcdefgh", range(10))}, "100,000,000 variants.*limit"),
        ("skf", {"factors": dict.fromkeys("ab", range(101))}, "10,200 main effects.*limit"),
        ("skf", {"factors": {"size": itertools.count(1)}}, "more alternatives than the limit"),
        ("skf", {"factors": {"size": [5, -1]}}, "size must be"),
        ("skf", {"factors": {"estimator.gain": [1, 2]}}, "no setting 'gain'.*process_noise"),
    ],
)
def test_bad_designs_are_refused(algorithm, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        one_step(algorithm, **options)
