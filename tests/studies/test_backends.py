"""joblib's backends that a study cannot use."""

import joblib
import pytest

import kalmanswarm as ks


def test_the_multiprocessing_backend_is_refused_unless_no_workers_are_needed():
    study = ks.Study(["pso"], [ks.problems.sphere(2)], runs=2, max_evals=100)
    with joblib.parallel_config(backend="multiprocessing"):
        with pytest.raises(ValueError, match=r'MultiprocessingBackend cannot.*backend="loky"'):
            study.run(n_jobs=2, progress=False)
        assert len(study.run(n_jobs=1, progress=False).to_frame()) == 2
