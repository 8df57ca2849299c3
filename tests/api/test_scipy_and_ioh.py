"""As a method of scipy's `minimize`, and on ioh's problems with its logger."""

import json

import numpy as np
import pytest
from inventory import HOST, every_recipe
from numpy.testing import assert_array_equal
from runs import BOX, CENTRE, Logged, bowl, checked_run, never
from scipy import optimize

import kalmanswarm as ks

START = [0.0, 10.5, -2.0]


def by_scipy(fun=bowl, x0=START, bounds=BOX, options=(), **arguments):
    options = {"algorithm": HOST, "max_evals": 100, "seed": 0} | dict(options)
    return optimize.minimize(
        fun, x0, method=ks.scipy_method, bounds=bounds, options=options, **arguments
    )


@every_recipe
def test_scipy_gets_our_run_as_an_optimize_result(algorithm):
    starts = {} if isinstance(algorithm.encoding, ks.encodings.AngleModulation) else {"x0": START}
    result, (ours, _) = by_scipy(options={"algorithm": algorithm}), checked_run(algorithm, **starts)
    assert isinstance(result, optimize.OptimizeResult)
    assert_array_equal(result.x, ours.x)
    assert (result.fun, result.nfev, result.nit) == (ours.fun, 100, ours.nit)
    assert (result.success, result.status) == (True, 0)
    assert "nfev: 100" in str(result)


def test_scipys_own_arguments_and_names():
    log = Logged(lambda x, shift: (bowl(x) + shift, 2 * (x - CENTRE)))
    result = by_scipy(
        log,
        x0=[99, 0, 0],
        bounds=optimize.Bounds(-20, 20),
        args=(5,),
        jac=True,
        constraints={"type": "ineq", "fun": lambda x: x[0] - 2},
        options={"maxiter": 3, "max_evals": None, "disp": False},
    )
    assert log.points[0].tolist() == [20, 0, 0]
    assert (result.fun, result.nit) == (bowl(result.x) + 5, 3)
    assert result.x[0] >= 2


def test_scipys_two_kinds_of_callback():
    points, values = [], []

    def modern(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 4:
            raise StopIteration

    by_scipy(callback=points.append)
    stopped = by_scipy(callback=modern)
    assert values == [bowl(x) for x in points[:4]]
    assert (stopped.nit, stopped.success, stopped.status) == (4, False, 1)


def test_a_callback_without_a_signature(capsys):
    by_scipy(callback=print)
    assert capsys.readouterr().out.count("\n") == 15


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"bounds": []}, "bounds must be"),
        ({"x0": [0, 0]}, "x0 must be a point of 3"),
        ({"options": {"maxfev": 5}}, "maxfev.*max_evals"),
        ({"callback": 5}, "callback must be a function"),
    ],
)
def test_what_has_no_meaning_here_is_refused(arguments, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        by_scipy(never, **arguments)


@pytest.mark.parametrize("vectorized", [False, True])
def test_ioh_logs_what_we_report(tmp_path, vectorized):
    ioh = pytest.importorskip("ioh")
    logger = ioh.logger.Analyzer(root=str(tmp_path), folder_name="data", algorithm_name="ours")
    problem, results = ioh.get_problem("Ellipsoid", instance=1, dimension=3), []
    problem.attach_logger(logger)
    options = {"max_evals": 250, "vectorized": vectorized, "seed": 0}
    for name in ks.catalogue.names():
        results.append(ks.minimize(problem, None, name, **options))
        assert problem.state.current_best.y == results[-1].fun
        assert problem.state.current_best.x.tolist() == results[-1].x.tolist()
        problem.reset()
    logger.close()
    (index,) = (tmp_path / "data").glob("*.json")
    (scenario,) = json.loads(index.read_text(encoding="utf-8"))["scenarios"]
    assert (index.parent / scenario["path"]).read_text(encoding="utf-8").count("raw_y") == len(
        results
    )
    for run, result in zip(scenario["runs"], results, strict=True):
        assert run["evals"] == result.nfev == 250
        # ioh logs only gains above 1e-10. No weight is below 1, so that is 1e-5 from the optimum.
        assert run["best"]["y"] == pytest.approx(result.fun - problem.optimum.y, abs=1.1e-10)
        assert np.allclose(run["best"]["x"], result.x, atol=2e-5)


def test_an_ioh_problem_of_bits():
    ioh = pytest.importorskip("ioh")
    problem = ioh.get_problem("OneMax", 1, 12, ioh.ProblemClass.PBO)
    options = {"integrality": True, "max_evals": 2000, "seed": 0}
    result = ks.maximize(lambda x: problem(x.astype(int)), problem.bounds, **options)
    assert result.fun == problem.optimum.y == 12
