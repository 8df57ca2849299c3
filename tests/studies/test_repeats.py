"""An ablation's variants pay nothing for a point that their run has evaluated."""

import attrs
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import kalmanswarm as ks
from kalmanswarm._numerics.point_index import PointIndex
from kalmanswarm._solvers import free_repeats as repeats
from kalmanswarm.hybrids import Chain, Islands
from kalmanswarm.predictors import Greedy, Noisy, PSOMove, Sometimes
from kalmanswarm.schedules import Geometric, Step
from kalmanswarm.variables import Integer

BOX = [(-5, 5)] * 3
SPHERE = ks.problems.sphere(3).shifted(seed=1)
SKF_PSO = ks.catalogue.skf_pso(size=10)
IDLE = ks.Algorithm(size=10)

pytestmark = pytest.mark.filterwarnings("ignore:(.*gave identical runs|Too few runs)")


def bowl(x):
    return float(np.sum((x - 1.25) ** 2))


def evaluated(algorithm, function=bowl, bounds=BOX, max_evals=300, **options):
    """A knock-out ablation of one run, and the points that each variant had evaluated."""
    seen = []

    def counting(x):
        seen.append(tuple(x))
        return function(x)

    problem = (counting, bounds, options)
    ablation = ks.ablate(algorithm, [problem], runs=1, max_evals=max_evals)
    assert ablation.to_frame()["failure"].isna().all()
    counts = ablation.to_frame()["nfev"]
    assert counts.sum() == len(seen)
    ends = zip(ablation.algorithms, counts.cumsum(), counts, strict=True)
    return ablation, {name: seen[end - count : end] for name, end, count in ends}


def compared(problem=SPHERE, max_evals=400, **algorithms):
    first = next(iter(algorithms.values()))
    factors = {"algorithm": algorithms}
    return ks.ablate(first, [problem], factors=factors, runs=2, max_evals=max_evals)


def test_the_index_numbers_points_as_a_dict_does():
    rng, index, numbers = np.random.default_rng(0), PointIndex(), {}
    for size in (1, 700, 0, 5000, 3):
        points = rng.choice([-1.0, -0.0, 0.0, 1.0, np.nextafter(1, 2), 2.0], (size, 5))
        before = len(numbers)
        expected = [numbers.setdefault(tuple(it), len(numbers)) for it in points]
        found, new = index.add(points)
        assert found.tolist() == expected
        assert new.tolist() == [expected.index(it) for it in range(before, len(numbers))]


@pytest.mark.parametrize("name", ks.catalogue.names())
def test_no_knock_out_of_any_recipe_evaluates_a_point_twice(name, monkeypatch):
    monkeypatch.setattr(repeats, "STALL_ITERATIONS", 10)
    ablation, points = evaluated(getattr(ks.catalogue, name)(size=8), max_evals=120)
    for row in ablation.repeats().itertuples():
        own = points[row.variant]
        assert len(set(own)) == len(own) <= 120
        assert (len(own) < 120) == row.stalled


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": NonlinearConstraint(np.sum, -np.inf, 1)},
        {"constraints": NonlinearConstraint(np.sum, -np.inf, 1, keep_feasible=True)},
        {"constraints": NonlinearConstraint(lambda x: x @ x, 4, 4)},
        {"constraints": ks.ReturnedConstraint(ub=1), "function": lambda x: (bowl(x), x.sum())},
        {"integrality": True},
        {"bounds": [Integer(-50, 50)] * 3},
        {"bounds": [(None, None)] * 3, "x0": [9, 9, 9]},
        {"maximize": True},
    ],
)
@pytest.mark.parametrize("algorithm", [SKF_PSO, Islands(SKF_PSO, "local_model", every=2)])
def test_nor_on_any_kind_of_problem(algorithm, options, monkeypatch):
    monkeypatch.setattr(repeats, "STALL_ITERATIONS", 10)
    points = evaluated(algorithm, max_evals=80, **options)[1]
    assert all(len(set(own)) == len(own) <= 80 for own in points.values())


@pytest.mark.parametrize("algorithm", [SKF_PSO, "global_fit"])
def test_a_fit_repeats_no_point_either(algorithm):
    points = evaluated(algorithm, lambda x: np.r_[x - 1, x @ x], max_evals=150, least_squares=True)
    assert all(len(set(own)) == len(own) <= 150 for own in points[1].values())


def test_a_variant_takes_the_course_that_it_takes_when_it_pays():
    algorithm = ks.catalogue.opposition_skf(size=10)  # it has no schedule
    ablation, points = evaluated(algorithm)
    variant, paid = "no measurement (SineSimulated)", []
    row = ablation.to_frame().set_index("algorithm").loc[variant]
    result = ks.minimize(
        lambda x: paid.append(tuple(x)) or bowl(x),
        BOX,
        algorithm.replace(measurement=ks.measurements.Predicted()),
        max_iter=int(row.nit),
        seed=int(row.seed),
    )
    different = list(dict.fromkeys(paid))
    assert points[variant][: len(different)] == different
    assert result.nfev == len(paid) > 4 * len(different)
    share = ablation.repeats().set_index("variant")["repeats"][variant]
    assert share == pytest.approx(1 - len(different) / len(paid), abs=0.01)
    assert f"{share:.0%} in ‘{variant}’" in str(ablation)


def test_wasted_evaluations_are_no_effect():
    move = Greedy(PSOMove(0.7, 1.5, 1.5))
    wasteful, thrifty = (IDLE.replace(predictor=it) for it in (Sometimes(move, 0.2), move))
    runs = compared(thrifty=thrifty, wasteful=wasteful).to_frame()
    assert runs["nfev"].tolist() == [400] * 4
    assert runs["nit"][2:].min() > 3 * runs["nit"][:2].max()


def test_a_variant_that_cannot_move_ends_and_says_so():
    ablation = compared(pso=ks.catalogue.pso(size=10), idle=IDLE)
    assert ablation.repeats()[["stalled", "nfev"]].to_numpy().tolist() == [[0, 400], [2, 10]]
    assert "budget unspent: ‘algorithm=idle’ in 2 of 2 runs." in " ".join(ablation.notes())


def test_a_member_that_cannot_move_neither_holds_up_a_chain_nor_enriches_the_next():
    pso = ks.catalogue.pso(size=10)
    spent = compared(
        a=Chain(pso, pso, names=["a", "b"]), b=Chain(IDLE, pso, names=["a", "b"])
    ).members()
    assert spent["nfev"].tolist() == [200, 200, 10, 200]


def test_a_variant_that_moves_only_late_in_its_budget_gets_there():
    late = IDLE.replace(predictor=Sometimes(Noisy(PSOMove()), Step(0, 1, after=0.75)))
    # Its schedule runs over the 390 evaluations after the first swarm: 9 iterations are left.
    assert compared(late=late, idle=IDLE).repeats()["nfev"].tolist() == [10 + 9 * 10, 10]


def test_a_trickle_of_new_points_cannot_prolong_a_run_without_limit():
    @attrs.frozen
    class Rarely(ks.Predictor):
        def predict(self, swarm, memory, rng):
            return swarm.x + 1e-3 * (swarm.iteration % 400 == 0)

    runs = compared(max_evals=50, a=ks.Algorithm(predictor=Rarely(), size=1), b=IDLE).to_frame()
    assert runs["nit"].max() <= 101 * 50


def test_a_variant_that_cannot_move_gets_no_search_of_neighbouring_integers():
    bounds = [Integer(-50, 50)] * 3
    assert ks.minimize(bowl, bounds, IDLE, max_evals=400, seed=0).nfev == 400
    assert compared((bowl, bounds), idle=IDLE, skf="skf").repeats()["nfev"][0] == 10


def test_a_noisy_problem_and_a_plain_study_keep_their_repeats():
    with pytest.warns(UserWarning, match=r"noisy problem.* up to 8\d% .*‘no predictor"):
        ablation, points = evaluated(ks.catalogue.pso(size=10), noisy=True)
    assert [len(own) for own in points.values()] == [300, 300]
    search = 300 - 41  # the rest is for the race and the winner
    assert ablation.repeats()["repeats"][1] == pytest.approx((search - 10) / 300, abs=0.005)
    assert ks.Study({"a": IDLE}, [SPHERE], runs=1, max_evals=99).run().to_frame()["nfev"][0] == 99


def test_a_full_cache_begins_anew(monkeypatch):
    monkeypatch.setattr(repeats, "MOST_POINTS", 50)
    points = evaluated(SKF_PSO)[1]["no measurement (SineSimulated)"]
    assert 200 < len(set(points)) < len(points) == 300


def test_a_file_keeps_the_repeats(tmp_path):
    options = {"runs": 2, "max_evals": 200, "path": tmp_path / "a.db"}
    first = ks.ablate(SKF_PSO, [SPHERE], **options)
    for later in (ks.ablate(SKF_PSO, [SPHERE], **options), ks.load_results(options["path"])):
        assert later.repeats().equals(first.repeats())
        assert (later.finding(), later.notes()) == (first.finding(), first.notes())


@pytest.mark.parametrize("inertia", [Geometric(0.9, 0.99), Step(0.9, 0.4, after=20)])
def test_a_schedule_on_iterations_is_pointed_out_where_their_numbers_differ(inertia):
    greedy = ks.catalogue.skf(size=10).replace(predictor=Greedy(PSOMove(inertia)))
    with pytest.warns(
        UserWarning, match="schedule runs on iterations.*in ‘full’ to .* in ‘no Greedy"
    ):
        ks.ablate(greedy, [SPHERE], runs=1, max_evals=390)
    on_budget = greedy.replace(**{"predictor.predictor.inertia": Step(0.9, 0.4, after=0.5)})
    assert "schedule" not in " ".join(ks.ablate(on_budget, [SPHERE], runs=1, max_evals=390).notes())


def test_under_a_budget_of_iterations_one_without_a_new_point_is_free():
    ablation = ks.ablate(SKF_PSO, [SPHERE], runs=1, max_iter=12)
    spent = ablation.repeats().set_index("variant").loc["no measurement (SineSimulated)"]
    assert 10 + 12 * 8 < spent.nfev <= 10 + 12 * 10
    assert spent.nit > 24
    idle = ks.ablate(ks.catalogue.pso(size=10), [SPHERE], runs=1, max_iter=12).repeats()
    assert (idle["stalled"].tolist(), idle["nit"][0], idle["nfev"][1]) == ([0, 1], 12, 10)


@pytest.mark.parametrize("join", [Chain, Islands])
def test_a_knock_out_that_stops_a_member_says_so(join):
    hybrid = join(ks.catalogue.pso(size=10), ks.catalogue.skf(size=10))
    ablation = ks.ablate(hybrid, [SPHERE], runs=1, max_evals=400)
    reasons = ablation.effects().set_index("change")["reason"]
    assert "one member made only" in reasons["no measurement (SineSimulated) of skf"]
    assert reasons["no estimator (ScalarGain) of skf"] == ""
    assert "never ran" not in " ".join(ablation.notes())


def test_a_study_says_if_it_has_an_ablations_runs(tmp_path):
    options, path = {"runs": 2, "max_evals": 200}, tmp_path / "a.db"
    ablation = ks.ablate(SKF_PSO, [SPHERE], path=path, **options)
    variant = {"no measurement (SineSimulated)": SKF_PSO.replace(measurement=IDLE.measurement)}
    with pytest.warns(UserWarning, match="from an ablation, which paid nothing"):
        assert "from an ablation" in " ".join(
            ks.Study(variant, [SPHERE], **options).run(path).notes()
        )
    plain = ks.Study(["pso"], [SPHERE], **options).run()
    assert "whereas other runs here did" in " ".join(ablation.merge(plain).notes())
    assert "ablation" not in " ".join(ablation.select(["full"]).notes() + plain.notes())


def test_a_report_gives_the_repeats_as_percentages(tmp_path):
    ablation = compared(pso=ks.catalogue.pso(size=10), idle=IDLE)
    page = ablation.report(tmp_path / "a.html").read_text(encoding="utf-8")
    table = page.partition("Repeated points")[2].partition("</table>")[0]
    assert all(f">{it}<" in table for it in ("100%", "stalled runs", "iterations"))
