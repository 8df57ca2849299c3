"""Result files that are no table of runs: what each seems to be, and the lines that bring it in."""

import glob
import itertools
import os
import re
import textwrap
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm.studies._importing.sheets import MOST_BYTES
from kalmanswarm.studies._storing.store import holds_database

_MOST_FILES_TRIED = 10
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
    for run, error in enumerate(np.loadtxt(file, delimiter={separator!r}, ndmin=2){final}):
        runs.append(dict(algorithm=name, problem=problem, run=run, error=error))"""
_FINALS = """\
for file in sorted(pathlib.Path({folder!r}).glob({pattern!r})):
    table = np.loadtxt(file, delimiter={separator!r}){final}
    for (row, run), error in np.ndenumerate(table):
        runs.append(dict(algorithm=file.stem, problem=f"F{{row + 1}}", run=run, error=error))"""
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


class _Layout(NamedTuple):
    """What a matrix holds, what the `loop` makes of it, and the index of its final errors."""

    holds: str
    about: str
    loop: str
    final: str


def advice(path: Path) -> str | None:
    """What to do with a file or a folder, if it is of a kind that we know."""
    if path.is_file():
        return _ioh(path) or _matrix(path) if _can_be_read(path) else None
    files = (
        file
        for depth in ("*", "*/*")
        for file in sorted(itertools.islice(path.glob(depth), 1000))
        if file.suffix.lower() in (".txt", ".csv", ".dat") and file.is_file() and _can_be_read(file)
    )
    found = (_matrix(it, path) for it in itertools.islice(files, _MOST_FILES_TRIED))
    return _ioh(path) or next(filter(None, found), None)


def _can_be_read(file: Path) -> bool:
    # An empty file may be a study that is being made, whose locks would not survive opening it.
    is_small = 0 < file.stat().st_size <= MOST_BYTES
    return is_small and os.access(file, os.R_OK) and not holds_database(file)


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


def _matrix(file: Path, folder: Path | None = None) -> str | None:
    """With a `folder`, the file stands for all those of its kind there."""
    for separator in (None, ",", ";"):
        try:
            with file.open() as text, warnings.catch_warnings(action="ignore"):  # of no data
                matrix = np.loadtxt(text, delimiter=separator, ndmin=2)
            break
        except ValueError:
            continue
    else:
        return None
    if not matrix.size:
        return None
    pattern = f"*{file.suffix}" if folder else glob.escape(file.name)
    is_below = folder not in (None, file.parent)
    names = "file.parent.name, file.stem" if is_below else '"theirs", file.stem'
    if re.fullmatch(r".+_\w+_\d+", file.stem):  # algorithm, function and dimension
        pattern = f"*_*_*{file.suffix}"
        names = 'file.stem.rsplit("_", 2)[0], "F{}-{}d".format(*file.stem.split("_")[-2:])'
    holds, about, loop, final = _histories(matrix) or _finals(matrix)
    opening = f"{str(folder)!r} is a folder. In it, " if folder else ""
    return _with_lines(
        f"{opening}{str(file)!r} has no header, and seems to be a CEC result matrix, with {holds}.",
        about,
        loop.format(
            folder=str(folder or file.parent),
            pattern="*/" * is_below + pattern,
            names=names,
            separator=separator,
            final=final,
        ),
    )


def _histories(matrix: Floats) -> _Layout | None:
    """A run's error never rises, which shows the way that the matrix lies."""
    for whole in (matrix, matrix.T):
        first = int(_begins_with_labels(whole))
        runs = whole[:, first:]
        # Under the rules of CEC 2022, 16 errors are followed by the run's number of evaluations.
        has_counts = len(runs) == 17 and all(it >= 1 and it.is_integer() for it in runs[-1])
        errors = runs[int(_begins_with_labels(runs.T)) : -1 if has_counts else None]
        is_history = len(errors) > 1 and (errors[1:] <= errors[:-1]).all()
        # One line of equal numbers is rather the final errors on a problem that was solved.
        if is_history and (runs.shape[1] > 1 or errors[0] > errors[-1]):
            index = [str(-2 if has_counts else -1), "1:" if first else ":"]
            index, where = (index, "column") if whole is matrix else (index[::-1], "row")
            holds = f"the falling errors of a run in each of its {runs.shape[1]} {where}s"
            holds += f" after a {where} that counts the evaluations" * first
            return _Layout(
                holds, "They keep each run's final error", _MATRIX, f"[{', '.join(index)}]"
            )
    return None


def _finals(matrix: Floats) -> _Layout:
    first = int(_begins_with_labels(matrix))
    errors, cut = matrix[:, first:], "[:, 1:]" * first
    holds = "final errors only" + ", after a column that numbers the rows" * first
    if min(errors.shape) == 1:
        return _Layout(holds, "They take each error for a run", _MATRIX, f"{cut}.ravel()")
    if matrix.shape[1] > 3 and (matrix[:, :3] == matrix[:, :3].round()).all():
        holds += (
            ". If its columns are rather algorithm, problem, run and error, name them in line 1"
        )
    about = (
        "They take the rows for the problems F1, F2 and so on, and the columns for the runs. If it "
        "is the other way round, put table.T in the inner loop"
    )
    return _Layout(holds, about, _FINALS, cut)


def _begins_with_labels(matrix: Floats) -> bool:
    """Whether the first of several columns counts upwards, in whole numbers or shares of 1."""
    labels = matrix[:, 0]
    counts = labels[-1] == 1 or all(it.is_integer() for it in labels)
    return bool(
        counts and len(labels) > 2 and matrix.shape[1] > 1 and (labels[1:] > labels[:-1]).all()
    )


def _with_lines(opening: str, about: str, loop: str) -> str:
    lines = _LINES.format(loop)
    lines = lines if "json." in loop else lines.replace("json, ", "", 1)
    lines = lines if "np." in loop else lines.replace("numpy as np, ", "", 1)
    return f"{opening} These lines bring it in. {about}:\n{textwrap.indent(lines, '    ')}"
