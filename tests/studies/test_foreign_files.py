"""A CEC matrix or an IOHprofiler log is refused with lines of Python, and those lines work."""

import textwrap

import numpy as np
import pytest

import kalmanswarm as ks

FALLING = np.geomspace(1e4, 1e-3, 16)[:, None] * [1, 2, 3]


def as_advised(path, kind):
    with pytest.raises((ValueError, IsADirectoryError), match=f"seems to be {kind}") as caught:
        ks.load_results(path)
    scope = {}
    exec(textwrap.dedent(str(caught.value).partition(":\n")[2]), scope)
    return scope["results"]


COUNTED = np.c_[np.arange(1, 17) * 1000, FALLING]
MATRICES = {
    "a column for each run": (FALLING, "\t"),
    "a row for each run": (FALLING.T, ","),
    "with evaluations, as in CEC 2022": (np.vstack([FALLING, [200_000, 9000, 200_000]]), " "),
    "a first column of counts": (COUNTED, " "),
    "a first row of counts": (COUNTED.T, ","),
    "shares of the budget": (np.c_[np.linspace(0.1, 1, 16), FALLING], " "),
    "numbered runs": (np.vstack([[0, 1, 2, 3], COUNTED]), ";"),
    "a column of final errors": (FALLING[-1], " "),
    "a row of final errors": (FALLING[-1:], ","),
    "numbered final errors": (np.c_[[1, 2, 3], FALLING[-1]], ","),
}


@pytest.mark.parametrize(("matrix", "separator"), MATRICES.values(), ids=MATRICES)
def test_cec_matrices(tmp_path, matrix, separator):
    folder = tmp_path / "results"
    folder.mkdir()
    (folder / "About.txt").write_text("Our results")
    for name in ("My_DE_1_10.txt", "My_DE_2_10.txt"):
        np.savetxt(folder / name, matrix, delimiter=separator)
    for path in (folder / name, folder, tmp_path):
        results = as_advised(path, "a CEC result matrix")
        assert (results.algorithms, results.problems) == (["My_DE"], ["F1-10d", "F2-10d"])
        assert results.to_frame()["error"].tolist() == FALLING[-1].tolist() * 2


@pytest.mark.parametrize("numbered", [False, True])
def test_final_errors_on_several_problems(tmp_path, numbered):
    errors = np.random.default_rng(0).random((3, 5))
    np.savetxt(tmp_path / "DE.txt", np.c_[[1, 2, 3], errors] if numbered else errors)
    results = as_advised(tmp_path / "DE.txt", "a CEC result matrix, with final errors only")
    assert (results.algorithms, results.problems) == (["DE"], ["F1", "F2", "F3"])
    assert results.to_frame()["error"].tolist() == errors.ravel().tolist()


def test_a_folder_for_each_algorithm_with_a_solved_problem(tmp_path):
    for name in ("DE", "GA"):
        (tmp_path / name).mkdir()
        np.savetxt(tmp_path / name / "ackley.txt", np.zeros(3))
        np.savetxt(tmp_path / name / "sphere.txt", [2, 1, 6])
    summary = as_advised(tmp_path, "a CEC result matrix").summary()
    assert summary[["problem", "algorithm", "runs", "mean"]].to_numpy().tolist() == [
        [problem, name, 3, mean]
        for problem, mean in (("ackley", 0), ("sphere", 3))
        for name in ("DE", "GA")
    ]


def test_a_matrix_under_any_name(tmp_path):
    np.savetxt(tmp_path / "it's {f}[1].csv", FALLING, delimiter=";")
    results = as_advised(tmp_path / "it's {f}[1].csv", "a CEC result matrix")
    assert results.to_frame()["error"].tolist() == FALLING[-1].tolist()


def logged(folder, suite, draw):
    """The best value of each run that ioh logs in `folder`, and its distance from the optimum."""
    ioh = pytest.importorskip("ioh")
    logger = ioh.logger.Analyzer(root=str(folder), folder_name="log", algorithm_name="random")
    found = []
    for dim in (4, 5):
        problem = getattr(ioh.problem, suite).create(1, 1, dim)
        problem.attach_logger(logger)
        for _ in range(2):
            for _ in range(9):
                problem(draw(dim))
            found.append(problem.state.current_best.y)
            problem.reset()
        problem.detach_logger()
    logger.close()
    return found, np.subtract(found, problem.optimum.y)


def test_an_iohprofiler_log(tmp_path):
    rng = np.random.default_rng(0)
    _, errors = logged(tmp_path, "BBOB", lambda dim: rng.uniform(-5, 5, dim))
    (summary,), (data, _) = tmp_path.rglob("*.json"), tmp_path.rglob("*.dat")
    for path in (summary, data, tmp_path):
        results = as_advised(path, "IOHprofiler data")
        assert (results.algorithms, results.problems) == (["random"], ["F1-4d", "F1-5d"])
        assert results.to_frame()["error"].to_numpy() == pytest.approx(errors)
        assert results.to_frame()["nfev"].tolist() == [9] * 4
    summary.unlink()
    frame = as_advised(data, "IOHprofiler data").to_frame()
    assert frame["error"].to_numpy() == pytest.approx(errors)


def test_an_iohprofiler_log_of_a_maximised_problem(tmp_path):
    rng = np.random.default_rng(0)
    bests, _ = logged(tmp_path, "PBO", lambda dim: rng.integers(0, 2, dim))
    results = as_advised(tmp_path / "log", "IOHprofiler data")
    assert results.to_frame()["best"].tolist() == bests
    assert results._contents.problems["F1-4d"] == {"maximize": "True"}


def test_iohprofilers_older_format(tmp_path):
    header = '"function evaluation" "current f(x)" "best-so-far f(x)"\n'
    data, info = tmp_path / "data_f1_Sphere/IOHprofiler_f1_DIM2.dat", tmp_path / "f1.info"
    data.parent.mkdir()
    data.write_text(f"{header}1 9 9\n4 2 2\n9 5 2\n{header}1 3 3\n")
    info.write_text(f'suite = "BBOB", funcId = 1, DIM = 2\n%\n{data.relative_to(tmp_path)}, 1:9|2')
    for path in (data, info):
        assert as_advised(path, "IOHprofiler data").to_frame()["error"].tolist() == [2, 3]
