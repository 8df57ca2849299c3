"""Checkpoints and pickles name private modules, so those names must outlive a renaming."""

import pickle

import pytest

import kalmanswarm as ks

# The classes and recipes of the second release, by the module that a pickle of its day names.
RELEASED = {
    "estimators._alternate": "Alternate",
    "estimators._anchor": "Anchor",
    "estimators._crossovers": "BinomialCrossover ExponentialCrossover",
    "estimators._descent": "Descent",
    "estimators._ensemble": "CovarianceAdaptation EnsembleKalman",
    "estimators._full_kalman": "FullKalman",
    "estimators._gains": "Measured ScalarGain RandomGain",
    "estimators._genetic": "SimulatedBinary PolynomialMutation",
    "estimators._heuristic": "HeuristicKalman",
    "estimators._inversion": "KalmanInversion",
    "estimators._linear_model": "LinearModel",
    "estimators._local.estimator": "LocalModel",
    "estimators._local.merit": "Merit",
    "estimators._local.quadratics": "Quadratics",
    "estimators._local.search": "Search",
    "estimators._success": "SuccessGain Crossover",
    "estimators._weighted_vector": "WeightedVector",
    "catalogue._auto": "auto",
    "catalogue._binary": "binary_skf angle_modulated_skf distance_evaluated_skf",
    "catalogue._ensembles": "cma_es lshade ensemble_kalman_swarm",
    "catalogue._fits": "kalman_inversion global_fit",
    "catalogue._local": "local_model",
    "catalogue._partners": "de ga gwo",
    "catalogue._simulated": (
        "skf parameterless_skf skf_pso single_solution_skf opposition_skf"
        " asynchronous_skf skf_gsa heuristic_kalman"
    ),
    "catalogue._swarms": "pso constriction_pso damped_pso kswarm linkswarm pfo adaptive_pfo",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_name_is_unpickled(module):
    public = getattr(ks, module.partition(".")[0])
    for name in RELEASED[module].split():
        found = pickle.loads(f"ckalmanswarm.{module}\n{name}\n.".encode())  # a bare reference
        if name in public.__all__:
            assert found is getattr(public, name)
        else:
            assert found.__name__ == name
