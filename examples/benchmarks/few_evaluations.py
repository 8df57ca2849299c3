"""Measure the default where evaluations are few, beside other methods that build models.

Needs the `bench` extra. Nearly all the time is the peers'; the same command resumes. The local
model was tuned on the odd-numbered functions alone.

    python examples/benchmarks/few_evaluations.py [--quick] [--instances N] [--out FOLDER]
"""

import argparse
import importlib.util
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from peers import Objective, into_box, pycma

import kalmanswarm as ks

BUDGETS = 20, 50  # evaluations for each dimension
OURS = {name: name for name in ("auto", "ensemble_kalman_swarm")}


def cobyqa(objective: Objective, bounds: np.ndarray, max_evals: int, seed: int) -> None:
    """From the box's centre, and again from a random point whenever it has converged."""
    from scipy.optimize import minimize

    rng, start = np.random.default_rng(seed), bounds.mean(axis=1)
    options = {"scale": True, "initial_tr_radius": 0.4, "final_tr_radius": 1e-8}
    while True:  # the study ends it at the budget
        minimize(objective, start, method="COBYQA", bounds=bounds, options=options)
        start = rng.uniform(*bounds.T)


def lq_cma(objective: Objective, bounds: np.ndarray, max_evals: int, seed: int) -> None:
    """CMA-ES that ranks most of its samples by a linear or quadratic model, from the centre."""
    import cma

    cma.fmin_lq_surr2(
        lambda x: objective(into_box(x, bounds)),
        bounds.mean(axis=1),
        0.2 * np.ptp(bounds, axis=1).max(),
        {"seed": seed, "verbose": -9},
        restarts=20,
    )


PEERS = {
    "COBYQA": ks.Baseline(cobyqa),
    "lq-CMA-ES": ks.Baseline(lq_cma),
    "pycma": ks.Baseline(pycma),
}


def bbob(functions: range, instances: int) -> dict[str, Any]:
    import ioh

    return {
        f"F{number} {dim}d i{instance}": ioh.get_problem(number, instance, dim)
        for instance in range(1, instances + 1)
        for number in functions
        for dim in (5, 10)
    }


def study(algorithms: Any, problems: Any, budget: int, path: Path | None) -> ks.Results:
    limits: dict[str, Any] = {"runs": 1, "max_evals": lambda dim: budget * dim, "tolerance": 1e-8}
    return ks.Study(algorithms, problems, **limits).run(path=path)


def ranks_of_four(results: ks.Results, name: str) -> dict[str, float]:
    """The mean ranks of one of ours and the three peers."""
    table = results.select(algorithms=[name, *PEERS]).ranks().set_index("algorithm")["mean_rank"]
    return {"ours": table[name]} | {peer: table[peer] for peer in PEERS}


def from_a_start(max_evals: int, runs: int) -> pd.Series:
    """The median error on a 10-d sphere in ±100, from a start that is off by 0.5 everywhere."""
    import cma
    from scipy.optimize import minimize

    box, errors = [(-100, 100)] * 10, []
    for seed in range(1, runs + 1):
        centre = np.random.default_rng(seed).uniform(-80, 80, 10)
        start, values, row = centre + 0.5, list[float](), {}

        def sphere(x: np.ndarray, centre: np.ndarray = centre, log: Any = values) -> float:
            log.append(float(((x - centre) ** 2).sum()))
            return log[-1]

        # The peers begin with steps of 1, which is scipy's default and suits this start.
        options = {"seed": seed, "verbose": -9, "maxfevals": max_evals}
        for name in [*OURS, *PEERS, "COBYLA"]:
            values.clear()
            if name in OURS:
                ks.minimize(sphere, box, OURS[name], x0=start, max_evals=max_evals, seed=seed)
            elif name.startswith("COBY"):
                limit = {"maxfev" if name == "COBYQA" else "maxiter": max_evals}
                minimize(sphere, start, method=name, bounds=box, tol=1e-10, options=limit)
            else:
                (cma.fmin2 if name == "pycma" else cma.fmin_lq_surr2)(sphere, start, 1, options)
            row[name] = min(values[:max_evals])
        errors.append(row)
    return pd.DataFrame(errors).median()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--instances", type=int, default=2, help="how many of each function")
    parser.add_argument("--out", type=Path, default=Path("results"), help="where runs are kept")
    options = parser.parse_args()
    if not all(map(importlib.util.find_spec, ("cma", "ioh"))):
        parser.error('this needs the bench extra: pip install ".[bench]"')
    halves, instances = (
        {"tuned on": range(1, 25, 2), "held out": range(2, 25, 2)},
        options.instances,
    )
    if options.quick:
        halves, instances = {"tuned on": range(1, 2)}, 1
    else:
        options.out.mkdir(parents=True, exist_ok=True)
    rows = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of few runs, and the peers' own
        for budget in (3,) if options.quick else BUDGETS:
            path = None if options.quick else options.out / f"few-evaluations-{budget}.db"
            for half, functions in halves.items():
                results = study(OURS | PEERS, bbob(functions, instances), budget, path)
                rows |= {(f"{budget} d", half, it): ranks_of_four(results, it) for it in OURS}
        errors = from_a_start(*((25, 1) if options.quick else (300, 3)))
    print(f"Mean ranks of four on BBOB\n{pd.DataFrame(rows).T.round(2).to_string()}")
    print(f"\nErrors from a good start\n{errors.to_string(float_format='{:.1e}'.format)}")


if __name__ == "__main__":
    main()
