"""Result files that are no table of runs: what each seems to be, and the lines that bring it in."""

import re
import textwrap
import warnings
from pathlib import Path

import numpy as np

from kalmanswarm.studies._importing.sheets import MOST_BYTES

_LINES = """
import json, pathlib
import numpy as np, pandas as pd, kalmanswarm as ks
runs = []
{}
results = ks.load_results(pd.DataFrame(runs))
"""
_MATRIX = """\
for file in sorted(pathlib.Path({folder!r}).glob({pattern!r})):
    name, problem = {names}
    for run, error in enumerate(np.loadtxt(file, delimiter={separator!r}, ndmin=2)[{final}]):
        runs.append(dict(algorithm=name, problem=problem, run=run, error=error))"""
_IOH_JSON = """\
for file in sorted(pathlib.Path({folder!r}).rglob("IOHprofiler_*.json")):
    log = json.loads(file.read_bytes())
    name, up = log["algorithm"]["name"], log["maximization"]
    for case in log["scenarios"]:
        problem = f"F{{log['function_id']}}-{{case['dimension']}}d"
        for run, it in enumerate(case["runs"]):
            row = dict(algorithm=name, problem=problem, run=run, nfev=it["evals"], maximize=up)
            runs.append(row | {{"best" if up else "error": it["best"]["y"]}})"""
_IOH_DAT = """\
for file in sorted(pathlib.Path({folder!r}).rglob("IOHprofiler_*.dat")):
    header, _, text = file.read_text().partition("\\n")
    for run, lines in enumerate(text.split(header)):
        error = np.loadtxt(lines.splitlines(), usecols=1).min()
        runs.append(dict(algorithm="theirs", problem=file.stem, run=run, error=error))"""
_IOH_HEAD = re.compile(
    rb'\s*(?:evaluations raw_y|"function evaluation" )|.*?(?:"function_id":|funcId =.*IOHprofiler)',
    re.DOTALL,
)


def advice(path: Path) -> str | None:
    """What to do with a file or a folder, if it is of a kind that we know."""
    if not path.is_file():
        return _ioh(path)
    # An empty file may be a study that is being made, whose locks would not survive opening it.
    return _ioh(path) or _matrix(path) if 0 < path.stat().st_size <= MOST_BYTES else None


def _ioh(path: Path) -> str | None:
    folder = path
    if path.is_file():
        with path.open("rb") as file:
            if not _IOH_HEAD.match(file.read(1000)):
                return None
        folder = path.absolute().parent
        folder = folder.parent if folder.name.startswith("data_f") else folder

    def holds(ending: str) -> bool:  # not at any depth, since the folder could be a whole disk
        return any(any(folder.glob(f"{it}IOHprofiler_*.{ending}")) for it in ("", "*/"))

    opening = f"{str(path)!r} seems to be IOHprofiler data, not a table with a row for each run."
    if holds("json"):
        about = "On a minimised problem they take the logged value for the error, as on BBOB"
        return _with_lines(opening, about, _IOH_JSON.format(folder=str(folder)))
    if holds("dat"):
        about = (
            "They take a run's least value for its error, as on BBOB. For a maximised problem, "
            "put max for min, and best=error, maximize=True for error=error"
        )
        return _with_lines(opening, about, _IOH_DAT.format(folder=str(folder)))
    if path.is_file():
        return f"{opening} Pass its folder, with the files under their names IOHprofiler_…"
    return None


def _matrix(file: Path) -> str | None:
    for separator in (None, ",", ";"):
        try:
            with file.open() as text, warnings.catch_warnings(action="ignore"):  # of no data
                matrix = np.loadtxt(text, delimiter=separator, ndmin=2)
            break
        except ValueError:
            continue
    else:
        return None
    # A run's error never rises, which shows the way that the matrix lies. Under the rules of
    # CEC 2022, 16 errors are followed by the number of evaluations that the run took.
    for runs in (matrix, matrix.T):
        has_counts = len(runs) == 17 and all(it >= 1 and it.is_integer() for it in runs[-1])
        errors = runs[:-1] if has_counts else runs
        if len(errors) > 1 and errors.size and (errors[1:] <= errors[:-1]).all():
            break
    else:
        return None
    last = -2 if has_counts else -1
    final, where = (f"{last}", "column") if runs is matrix else (f":, {last}", "row")
    pattern, names = re.sub(r"([*?[])", r"[\1]", file.name), '"theirs", file.stem'
    if re.fullmatch(r".+_\w+_\d+", file.stem):  # algorithm, function and dimension
        pattern = f"*_*_*{file.suffix}"
        names = 'file.stem.rsplit("_", 2)[0], "F{}-{}d".format(*file.stem.split("_")[-2:])'
    return _with_lines(
        f"{str(file)!r} has no header, and seems to be a CEC result matrix, with the falling "
        f"errors of a run in each of its {runs.shape[1]} {where}s.",
        "They keep each run's final error",
        _MATRIX.format(
            folder=str(file.parent), pattern=pattern, names=names, separator=separator, final=final
        ),
    )


def _with_lines(opening: str, about: str, loop: str) -> str:
    lines = _LINES.format(loop)
    lines = lines if "json." in loop else lines.replace("json, ", "", 1)
    lines = lines if "np." in loop else lines.replace("numpy as np, ", "", 1)
    return f"{opening} These lines bring it in. {about}:\n{textwrap.indent(lines, '    ')}"
