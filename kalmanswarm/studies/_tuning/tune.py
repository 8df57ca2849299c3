"""Search for a better algorithm, and check what was found."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kalmanswarm._util import checks
from kalmanswarm.algorithm import Algorithm
from kalmanswarm.hybrids._base import Hybrid
from kalmanswarm.studies._executing.arguments import MOST_RUNS, as_algorithm
from kalmanswarm.studies._executing.problems import StudyProblem, study_problems
from kalmanswarm.studies._presenting.formats import counted, listed
from kalmanswarm.studies._storing.store import PathLike
from kalmanswarm.studies._tuning import candidates
from kalmanswarm.studies._tuning.code import code_of
from kalmanswarm.studies._tuning.defaults import default_factors
from kalmanswarm.studies._tuning.runner import Runner
from kalmanswarm.studies._tuning.scoreboard import Scoreboard
from kalmanswarm.studies._tuning.search import Search
from kalmanswarm.studies._tuning.space import FactorSpace
from kalmanswarm.studies._tuning.tuning import Tuning
from kalmanswarm.studies._tuning.validation import Validation, reserve

_FEWEST_RUNS = 20


def tune(
    algorithm: Algorithm | Hybrid | str,
    problems: Any,
    *,
    factors: Mapping[str, Any] | None = None,
    max_runs: int = 1000,
    unseen: Any = 0.25,
    max_evals: int | Callable[[int], int] | None = None,
    max_iter: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    path: PathLike | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    verify: bool = True,
    jit: bool | None = None,
) -> Tuning:
    """Search for the operators and settings that do best on your problems.

    This is known as automatic algorithm configuration, and the method is iterated racing. In a
    race, candidate algorithms run on the same problems with the same seeds, and those that are
    clearly worse are dropped early. New candidates are then drawn near the survivors for the next
    race. A candidate whose run raises an exception loses to those whose runs do not.

    The winner is finally compared with the starting algorithm, on seeds and on problems that the
    search never used. An ablation along a greedy path shows which of its changes matter.

    Args:
        algorithm: The algorithm to start from, which may be a hybrid or a name from the
            catalogue. It takes part in the races, and wins if nothing better is found.
        problems: The problems, as for `Study`.
        factors: The search space. Each key is the dotted path of an operator or a setting, as for
            `ablate`. Each value is a list of alternatives, a dict of them by label, or a `Real`,
            `Integer` or `Choice` from `kalmanswarm.variables`. A setting applies only to the
            candidates whose operator has that setting. The default is
            `kalmanswarm.studies.default_factors(algorithm)`.
        max_runs: The total number of runs allowed. The search gets about three quarters of them,
            and the final comparison and the ablation get the rest.
        unseen: The test problems, which the search never runs and which show whether the gain
            generalises. A number is the share of `problems` to hold out, rounded to whole
            problems and picked by `seed`. You can instead pass further problems.
        max_evals: Each run's budget of evaluations, as for `Study`.
        max_iter: Each run's budget of iterations, as for `Study`. Such a budget favours large
            swarms, so do not use it to tune the size.
        tolerance: The error at which a run stops, as for `Study`. Without a tolerance, a problem
            that can be solved to 1e-60 outweighs the others.
        seed: The seed of the search, and of its runs.
        path: An SQLite file that stores each run as it finishes, so that the same call resumes.
        n_jobs: The number of worker processes, as for `Study.run`. It does not affect the result.
        progress: Whether to show a progress bar, as for `Study.run`.
        verify: Whether to check your objective functions on resuming, as for `Study.run`.
        jit: Whether runs use the compiled loop, as for `Study`.

    Examples:
        >>> import kalmanswarm as ks
        >>> factors = {"size": [10, 20, 50], "predictor.inertia": ks.variables.Real(0.1, 1.2)}
        >>> problems = [ks.problems.sphere(5).shifted(seed=1)]
        >>> tuned = ks.tune("pso", problems, factors=factors, max_evals=500, max_runs=100)
        >>> tuned.algorithm.size < 100, tuned.gain()["gain"].item() > 0
        (True, True)
    """
    start = as_algorithm("algorithm", algorithm)
    max_runs = checks.count("max_runs", max_runs)
    rng = np.random.default_rng(checks.count("seed", seed, 0))
    everything, seen = _split(study_problems(problems), unseen, rng)
    if not (fewest := max(_FEWEST_RUNS, 4 * len(everything))) <= max_runs <= MOST_RUNS:
        raise ValueError(
            f"max_runs must be from {fewest:,} to {MOST_RUNS:,} for "
            f"{counted(len(everything), 'problem')}, got {max_runs:,}"
        )
    space = FactorSpace(start, default_factors(start) if factors is None else factors)
    runner = Runner(
        start,
        everything,
        max_evals=max_evals,
        max_iter=max_iter,
        tolerance=tolerance,
        seed=seed,
        jit=jit,
    )
    maximised = [name for name in seen if everything[name].maximize]
    board = Scoreboard({it: everything[it].optimal_value for it in seen}, tolerance, maximised)
    budget = max_runs - reserve(max_runs, len(everything), len(space.paths))
    with runner.opened(max_runs, path, n_jobs, progress, verify):
        search = Search(space, runner, board, seen, budget, rng)
        try:
            search.run()
            searched = runner.spent
            validation = Validation(runner, start, search.leader, everything, seen, max_runs)
            ablation, notes = validation.path()
            gain = validation.gain()
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(f"The best candidate so far:\n\n{code_of(search.leader)}")
            raise
    notes = candidates.notes(search, max_iter is not None) + notes
    runs = {"search": searched, "checks": runner.spent - searched}
    return Tuning(search.leader, start, ablation, runs, gain, candidates.table(search), notes)


def _split(
    problems: dict[str, StudyProblem], unseen: Any, rng: np.random.Generator
) -> tuple[dict[str, StudyProblem], list[str]]:
    """All the problems, and the names of those that the search may run."""
    if unseen is None or isinstance(unseen, numbers.Number):
        share = checks.number("unseen", unseen or 0, 0)
        if share >= 1:
            raise ValueError(f"unseen must be a share below 1, or problems; got {unseen!r}")
        count = min(round(share * len(problems)), len(problems) - 1)
        hidden = rng.permutation(len(problems))[:count]
        return problems, [name for index, name in enumerate(problems) if index not in hidden]
    try:
        further = study_problems(unseen)
    except (TypeError, ValueError) as error:
        raise type(error)(f"unseen must be a share below 1, or problems: {error}") from None
    if both := [name for name in further if name in problems]:
        raise ValueError(
            f"problems and unseen both have {listed(both)}: leave it out of one or, if they are "
            "different problems, pass a dict with other names"
        )
    return problems | further, list(problems)
