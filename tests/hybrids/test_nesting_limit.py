"""The deepest hybrid that can be made can be used."""

import copy
import pickle

import pytest

import kalmanswarm as ks


def test_100_levels_work_and_101_are_refused(tmp_path):
    hybrid, problem = ks.catalogue.pso(4), ks.problems.sphere(2)
    for _ in range(100):
        hybrid = ks.hybrids.Chain(hybrid)
    with pytest.raises(ValueError, match=r"nested 100 deep.*side by side"):
        ks.hybrids.Chain("pso", hybrid)
    assert repr(hybrid).count("Chain(") == 100
    assert pickle.loads(pickle.dumps(hybrid)) == copy.deepcopy(hybrid) == hybrid
    for budget in (20, 40):
        result = ks.minimize(problem, None, hybrid, max_evals=budget, checkpoint=tmp_path / "run")
        assert result.nfev == budget
    study = ks.Study({"deep": hybrid}, [problem], runs=1, max_evals=20)
    for _ in range(2):
        assert len(study.run(tmp_path / "study.db", progress=False).to_frame()) == 1
