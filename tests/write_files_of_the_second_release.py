"""The script that wrote `data/released-2/`, with commit e5d7350 on the path.

It looks into that version's private state, to be sure of the phase in which each run is stored. So
it runs with no other version, and the files are never to be written again.
"""

import io
import json
import pickle
import tarfile
import tempfile
from pathlib import Path

import attrs
import numpy as np
import released_calls_2 as calls

import kalmanswarm as ks

DATA = Path(__file__).parent / "data" / "released-2"


def after(count):
    return lambda run: run.nfev >= count


def racing(run):
    return run.machine.race is not None and run.machine.winner is None


def racing_again(run):
    return racing(run) and len(run.machine.race.draws[0]) > 0


def measuring_the_winner(run):
    return run.machine.winner is not None


def closing(run):
    return run.is_closing


def testing_a_side(run):
    return run.machine.tested is not None


def bracketing(run):
    return run.machine.scouts is not None


def moved(run):
    return (
        run.frontier.moves > 0 and run.machine.scouts is None and run.nfev >= 0.85 * run.max_evals
    )


def barring(run):
    return run.nfev >= 40 and run.batch.barred is not None and len(run.batch.barred[1]) > 0


# The run and its phase. It is saved after `tell`, or after `ask`, or by `minimize` when the
# objective fails within a batch. A name that ends in .pickle is from `pickle.dumps`.
STOPS = {
    "default.ckpt": ("default", after(60), "failed"),
    "default_in_its_last_member.ckpt": ("default", after(390), "told"),
    "default_with_few.ckpt": ("default_with_few", after(28), "asked"),
    "hybrid_in_its_islands.ckpt": ("hybrid", after(60), "failed"),
    "hybrid_in_its_portfolio.ckpt": ("hybrid", after(140), "asked"),
    "noisy_search.ckpt": ("noisy", after(130), "told"),
    "noisy_race.ckpt": ("noisy", racing_again, "asked"),
    "noisy_race_partly_told.ckpt": ("noisy_hybrid", racing, "failed"),
    "noisy_winner.ckpt": ("noisy", measuring_the_winner, "failed"),
    "noisy_fit_winner.ckpt": ("noisy_fit", measuring_the_winner, "failed"),
    "fit_search.ckpt": ("fit", after(60), "failed"),
    "fit_differences.ckpt": ("fit", closing, "asked"),
    "default_fit_search.ckpt": ("default_fit", after(45), "told"),
    "default_fit_differences.ckpt": ("default_fit", closing, "failed"),
    "variables.ckpt": ("variables", after(80), "asked"),
    "discrete.ckpt": ("discrete", after(50), "failed"),
    "unbounded_testing_a_side.ckpt": ("unbounded", testing_a_side, "asked"),
    "unbounded_bracketing.ckpt": ("unbounded", bracketing, "failed"),
    "unbounded_moved.ckpt": ("unbounded", moved, "told"),
    "default_unbounded_moved.ckpt": ("default_unbounded", moved, "asked"),
    "linear_equality.ckpt": ("linear_equality", after(60), "told"),
    "curved_equality.ckpt": ("curved_equality", after(80), "asked"),
    "keep_feasible.ckpt": ("keep_feasible", barring, "asked"),
    "keep_feasible_partly_told.ckpt": ("keep_feasible", barring, "failed"),
    "returned.ckpt": ("returned", after(60), "failed"),
    "plain.pickle": ("plain", after(60), "told"),
    "default.pickle": ("default", after(380), "asked"),
    "noisy.pickle": ("noisy", racing, "asked"),
    "fit.pickle": ("fit", after(80), "asked"),
    "variables.pickle": ("variables", after(80), "told"),
}
# The run, its first and smaller budget, and the evaluations that it has when it is saved. If those
# are the first budget, the file is that of the finished run, which has yet to be given more.
RAISED = {
    "raised.ckpt": ("plain", 50, 81),
    "raised_before_the_first_budget_was_spent.ckpt": ("plain", 70, 57),
    "raised_variables.ckpt": ("discrete", 50, 80),
    "raised_noisy.ckpt": ("noisy", 100, 151),
    "finished.ckpt": ("plain", 70, 70),
    "finished_fit.ckpt": ("fit", 80, 80),
    "finished_noisy.ckpt": ("noisy_hybrid", 70, 70),
}


def fail_after(count, options, path, spent=0):
    objective = calls.Objective(options, spent)

    def failing(x):
        if objective.spent == count:
            raise ConnectionError
        return objective(x)

    try:
        ks.minimize(failing, checkpoint=path, **options)
    except ConnectionError:
        assert count < options["max_evals"]
    assert ks.Optimizer.load(path).result.nfev == count


def stop(options, phase, how, path):
    optimizer, objective = ks.Optimizer(**options), calls.Objective(options)
    while True:
        if how == "told" and phase(optimizer._run):
            break
        points = optimizer.ask()
        if how != "told" and phase(optimizer._run) and (how == "asked" or len(points) > 1):
            break
        objective.tell(optimizer, points)
    if how == "failed":
        fail_after(objective.spent + len(points) // 2, options, path)
        assert phase(run := ks.Optimizer.load(path)._run)
        assert run.batch.ranks_so_far
    elif path.suffix == ".pickle":
        path.write_bytes(pickle.dumps(optimizer, protocol=4))
    else:
        optimizer.save(path)


def raise_budget(options, first, count, path):
    spent = first if count >= first else count // 2
    fail_after(spent, options | {"max_evals": first}, path)
    if count != first:
        fail_after(count, options, path, spent)


def fields(result):
    return attrs.asdict(result, filter=lambda field, _: field.name != "trace") | {
        "trace": result.trace and result.trace.diversity
    }


def what_follows(run, how, path):
    """How the release itself went on from the file."""
    options = calls.runs()[run]
    is_pickle = path.suffix == ".pickle"
    optimizer = pickle.loads(path.read_bytes()) if is_pickle else ks.Optimizer.load(path)
    before = optimizer.result
    batch = None if optimizer.done else optimizer.ask()
    objective = calls.Objective(options, before.nfev)
    if is_pickle:
        while not optimizer.done:
            objective.tell(optimizer, optimizer.ask())
        final = optimizer.result
    else:
        final = ks.minimize(objective, checkpoint=path, **options)
    assert final.nfev == options["max_evals"]
    print(f"{path.name}: {before.nfev} of {final.nfev}")
    stored = {"before": fields(before), "batch": batch, "points": objective.points}
    return {"run": run, "how": how, **stored, "final": fields(final)}


def contents(folder):
    """The name and the bytes of each file."""
    for name, (run, *plan) in (STOPS | RAISED).items():
        (stop if name in STOPS else raise_budget)(calls.runs()[run], *plan, path := folder / name)
        yield name, path.read_bytes()
        how = plan[1] if name in STOPS else "finished" if plan[0] == plan[1] else "failed"
        yield f"{name}.json", as_json(what_follows(run, how, path))
    for call in (calls.ablation, calls.ablation_of_a_hybrid, calls.tuning):
        call(path := folder / f"{call.__name__}.db")
        yield path.name, path.read_bytes()
        frame = ks.load_results(path).to_frame()
        columns = ["algorithm", "problem", "run", "seed", "best", "nfev", "seconds"]
        yield f"{path.name}.json", as_json(frame[columns].to_dict("list"))


def as_json(value):
    return json.dumps(value, default=lambda it: np.asarray(it).tolist()).encode()


if __name__ == "__main__":
    DATA.mkdir(exist_ok=True)
    with (
        tarfile.open(DATA / "files.tar.xz", "x:xz") as archive,
        tempfile.TemporaryDirectory() as folder,
    ):
        for name, data in contents(Path(folder)):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
