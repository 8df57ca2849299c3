"""The compiled loop over a numba objective follows `recompile`, and is otherwise kept."""

import numba
from numba.core import event

import kalmanswarm as ks


def test_the_present_code_is_minimised_and_compiled_once():
    def run():
        return ks.minimize(objective, [(-5, 5)], ks.catalogue.pso(5), max_evals=200, seed=0)

    scope = {"CENTRE": 1.0}
    objective = numba.njit(eval("lambda x: (x[0] - CENTRE) ** 2", scope))
    assert abs(run().x[0] - 1) < 0.5
    scope["CENTRE"] = 3.0
    objective.recompile()
    result = run()
    assert result.fun == objective(result.x) < 0.25
    with event.install_recorder("numba:compile") as compilations:
        assert run().fun == result.fun
    assert not compilations.buffer
