"""Ablations of hybrids, changes that have no effect, and variants that a file names otherwise."""

import shutil
from pathlib import Path

import attrs
import pytest
import released_calls

import kalmanswarm as ks
from kalmanswarm.estimators import CovarianceAdaptation, Measured, ScalarGain
from kalmanswarm.hybrids import Chain, Hybrid, Islands, Portfolio, Turn
from kalmanswarm.studies._ablating.knock_out import knock_out
from kalmanswarm.studies._ablating.variants import label_of

SPHERE = ks.problems.sphere(3).shifted(seed=1)
SKF, PSO = ks.catalogue.skf(size=10), ks.catalogue.pso(size=10)

pytestmark = pytest.mark.filterwarnings("ignore:.*gave identical runs")


@attrs.frozen(init=False, repr=False)
class OnlyFirst(Hybrid):
    def plan(self, team, memory, rng):
        return Turn(0)


def ablate(algorithm, **options):
    return ks.ablate(algorithm, [SPHERE], **{"runs": 3, "max_evals": 300} | options)


def without_effect(ablation):
    table = ablation.effects().set_index("change")
    return table.loc[table["verdict"] == "no effect", "reason"].to_dict()


def test_members_and_their_operators_are_knocked_out_at_every_depth():
    full = Chain(SKF, Portfolio(PSO, SKF), PSO, shares=[1, 2, 3])
    variants = knock_out(full, SPHERE.bounds)[0]
    assert list(variants) == [
        "full",
        "no member skf",
        "no member portfolio",
        "no member pso",
        "no exchange between members",
        "no measurement (SineSimulated) of skf",
        "no estimator (ScalarGain) of skf",
        "no member portfolio.pso",
        "no member portfolio.skf",
        "no predictor (PSOMove) of portfolio.pso",
        "no measurement (SineSimulated) of portfolio.skf",
        "no estimator (ScalarGain) of portfolio.skf",
        "no predictor (PSOMove) of pso",
    ]
    assert variants["no member portfolio"] == Chain(SKF, PSO, shares=[1, 3])
    inner = variants["no estimator (ScalarGain) of portfolio.skf"].members[1]
    assert inner.members == (PSO, SKF.replace(estimator=Measured()))


def test_islands_without_exchange_are_islands_without_migrants():
    variant = knock_out(Islands(SKF, PSO, every=2), SPHERE.bounds)[0]["no exchange between members"]
    apart, unconnected, connected = (
        ks.minimize(SPHERE, algorithm=it, max_evals=600, seed=0).fun
        for it in (variant, Islands(SKF, PSO, migrants=0), Islands(SKF, PSO, every=2))
    )
    assert apart == unconnected != connected


@pytest.mark.usefixtures("unrendered")
def test_a_hybrids_ablation_resumes_under_other_member_names(tmp_path):
    first = ablate(Chain(SKF, PSO), path=tmp_path / "a.db")
    spent = first.members().set_index(["algorithm", "member"])["nfev"]
    assert spent["no member skf"].to_dict() == {"pso": 300}
    again = ablate(Chain(SKF, PSO, names=["a", "b"]), path=tmp_path / "a.db")
    assert again.to_frame().equals(first.to_frame())
    assert ks.load_results(tmp_path / "a.db").effects().equals(first.effects())
    assert "Members of hybrids" in first.report(tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("call", [released_calls.ablation_of_the_default, released_calls.factorial])
def test_variants_of_a_renamed_class_keep_their_runs(call, tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / f"data/released-1/{call.__name__}.db", tmp_path)
    stored = ks.load_results(path)
    assert any("EnsembleKalman" in name for name in stored.algorithms)
    assert call(path).to_frame().equals(stored.to_frame())


def test_a_cell_of_another_design_lends_its_name_to_none(tmp_path):
    ablate(PSO, factors={"size": [10, 20]}, path=tmp_path / "a.db")
    other = ablate(PSO, factors={"predictor.social": [2, 1]}, path=tmp_path / "a.db")
    assert other.algorithms == ["predictor.social=2", "predictor.social=1"]


def seeds_and_bests(ablation, variant):
    return ablation.to_frame().set_index("algorithm").loc[variant, ["seed", "best"]].to_numpy()


@pytest.mark.parametrize(
    ("factors", "variant", "expected"),
    [
        (
            {"pso": ["pso", "lshade"], "pso.size": [8, 9], "every": [1, 3]},
            "every=3, pso=lshade, pso.size=9",
            Islands(SKF, ks.catalogue.lshade(size=9), every=3),
        ),
        ({"members.0.size": [5, 6]}, "members.0.size=6", Islands(SKF.replace(size=6), PSO)),
        ({"algorithm": ["lshade"]}, "algorithm=lshade", "lshade"),
        (
            {"algorithm": {"chain": Chain(SKF, PSO)}, "pso.size": [5, 6]},
            "algorithm=chain, pso.size=6",
            Chain(SKF, PSO.replace(size=6)),
        ),
    ],
)
def test_factors_reach_members_settings_and_the_whole(factors, variant, expected):
    found = seeds_and_bests(ablate(Islands(SKF, PSO), factors=factors), variant)
    direct = ablate(ks.Algorithm(), factors={"algorithm": {"expected": expected}})
    assert found.tolist() == seeds_and_bests(direct, "algorithm=expected").tolist()


def test_the_given_algorithm_is_the_first_level_unless_it_is_listed():
    for levels, first in ((["pso"], "skf"), (["pso", ks.catalogue.skf()], "pso")):
        names = ablate("skf", factors={"algorithm": levels}).algorithms
        assert (names[0], len(names)) == (f"algorithm={first}", 2)
    with pytest.raises(TypeError, match=r"each of factors\['algorithm'\] must be"):
        ablate("skf", factors={"algorithm": [1, 2]})


def test_a_path_matches_members_by_position():
    end = Islands(SKF, PSO.replace(size=5), every=2, names=["a", "b"])
    changes = ablate(Islands(SKF, PSO), towards=end).effects()["change"]
    assert set(changes) == {"pso.size=5", "every=2"}
    changes = ablate("skf", towards=Chain("skf", "pso")).effects()["change"]
    assert changes.tolist() == ["algorithm=Chain(skf, pso)"]


def test_labels():
    hybrid = Chain(ks.catalogue.constriction_pso(), Islands(SKF, "pso", every=5), repeat=2)
    assert label_of(hybrid) == (
        "Chain(constriction_pso, Islands(skf(size=10), pso, every=5), repeat=2)"
    )
    assert label_of(ks.Algorithm(estimator=ScalarGain())) == "Algorithm(ScalarGain)"


UNUSED = "the member pso never ran"


@pytest.mark.parametrize(
    ("algorithm", "factors", "expected"),
    [
        (SKF, None, {}),
        (Islands(SKF, PSO, every=1), None, {}),
        (
            PSO.replace(estimator=ScalarGain()),
            None,
            {"no estimator (ScalarGain)": "without a measurement"},
        ),
        (
            Chain(PSO.replace(estimator=CovarianceAdaptation()), names=["es"]),
            None,
            {"no predictor (PSOMove) of es": "only in a swarm's first iteration"},
        ),
        (
            SKF.replace(estimator=CovarianceAdaptation()),
            None,
            {"no measurement (SineSimulated)": "only in a swarm's first iteration"},
        ),
        (
            "ensemble_kalman_swarm",
            {"predictor.pressure": [0, 1]},
            {"predictor.pressure: 0 to 1": "until a restart"},
        ),
        (Islands(SKF, PSO, every=10**6), None, {"no exchange between members": "no point"}),
        (Islands(SKF, PSO), {"every": [100, 200]}, {"every: 100 to 200": "runs are identical"}),
        (
            OnlyFirst(SKF, PSO),
            None,
            {"no member pso": UNUSED, "no predictor (PSOMove) of pso": UNUSED},
        ),
    ],
)
def test_a_part_without_effect_is_pointed_out(algorithm, factors, expected, tmp_path):
    ablation = ablate(algorithm, factors=factors, path=tmp_path / "a.db")
    found = without_effect(ablation)
    assert found.keys() == expected.keys()
    for change, words in expected.items():
        assert words in found[change]
        assert f"‘{change}’: no effect ({found[change]})." in ablation.finding()
    assert without_effect(ks.load_results(tmp_path / "a.db")) == found


def test_a_predictor_that_acts_through_the_velocities_is_not_called_unused():
    class Coast(ks.Estimator):
        def estimate(self, swarm, prediction, observation, memory, rng):
            return swarm.x + 0.5 * swarm.v

    assert not without_effect(ablate(PSO.replace(estimator=Coast())))


def test_a_member_that_never_ran_is_noted_in_any_study():
    results = ks.Study({"mine": OnlyFirst(SKF, PSO)}, [SPHERE], runs=2, max_evals=50).run()
    assert "In ‘mine’, ‘pso’ never ran." in results.notes()


@pytest.mark.filterwarnings("ignore:Too few runs")
def test_members_that_no_problem_selects_are_left_alone():
    when = [ks.hybrids.When(max_dim=2), ks.hybrids.When(constrained=True)]
    members = ks.catalogue.pso(5), ks.catalogue.skf(5), ks.catalogue.de(5)
    either = ks.hybrids.Select(*members, names=["small", "limited", "rest"], when=when)
    problems = {"2d": ks.problems.sphere(2), "3d": ks.problems.sphere(3)}
    ablation = ks.ablate(either, problems, runs=2, max_evals=30)
    changes = ablation.effects()["change"].tolist()
    assert {"no member small", "no member rest"} < set(changes)
    assert "limited" not in " ".join([*changes, *ablation.notes()])
    spent = ablation.members().query("algorithm == 'full'")
    assert spent[["problem", "member"]].to_numpy().tolist() == [["2d", "small"], ["3d", "rest"]]
    assert ablation.plot_convergence("3d", by_member=True).get_lines()
