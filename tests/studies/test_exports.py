"""Any table as CSV for a spreadsheet, and as LaTeX that fits a page."""

import csv
import io
import itertools
import re
import shutil
import subprocess
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import pytest

import kalmanswarm as ks
from kalmanswarm.studies._importing.formulas import guarded, unguarded

FORMULAS = ["x;=1+1;", "x\t@a", "x\n-1", "x\r+1", 'x;"=1', "x; =1", "＝1", "＋1", "x;＠a", "x;'=1"]
LONG = ["W" * 30, "L-SHADE with a rather long name", "算法", "a_b", "jSO"]


@pytest.fixture
def pair(results_of):
    errors = np.random.default_rng(0).lognormal(0, 9, (3, 2, 8))
    return results_of(dict(zip(["skf", "pso", "L-SHADE"], errors, strict=True)))


@pytest.fixture
def large(results_of):
    errors = np.random.default_rng(0).lognormal(0, 30, (len(LONG), 12, 2))
    return results_of(dict(zip(LONG, errors, strict=True)))


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits(pair, separator):
    table = pd.DataFrame({"a;=1": FORMULAS, "b": map(PurePosixPath, FORMULAS)}, index=FORMULAS)
    rows = csv.reader(io.StringIO(pair.to_csv(table=table), newline=""), delimiter=separator)
    starts = {cell.lstrip(' "')[:1] for row in rows for cell in row}
    assert "'" in starts
    assert starts.isdisjoint("=+-@＝＋＠")


def test_guarded_names_come_back(results_of, tmp_path):
    results_of({name: [[1]] for name in FORMULAS}).to_csv(tmp_path / "runs.csv")
    assert ks.load_results(tmp_path / "runs.csv").algorithms == FORMULAS
    for text in map("".join, itertools.product("';=\t\n \"a", repeat=4)):
        assert unguarded(guarded(text)) == text
    assert guarded("DE/rand-1 (F=0.5, -1)") == "DE/rand-1 (F=0.5, -1)"


def test_an_index_is_kept_unless_it_only_numbers_the_rows(pair):
    table = pd.DataFrame({"x": [1, 2]})
    for index, lines in (
        (["mean", "max"], [",x", "mean,1", "max,2"]),
        ([0.25, 0.75], [",x", "0.25,1", "0.75,2"]),
        (pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]), [",,x", "a,1,1", "a,2,2"]),
        ([7, 3], ["x", "1", "2"]),
    ):
        assert pair.to_csv(table=table.set_axis(index)).split() == lines
    assert "| max | 2 |" in pair.to_markdown(table=table.set_axis(["mean", "max"]))
    assert r"max & $2$ \\" in pair.to_latex(table=table.set_axis(["mean", "max"]))


def test_latex_has_headings_in_words(pair):
    for table in ("summary", "compare", "compare_across", "ranks", "runs", pair.compare()):
        assert not re.search(r"\\_|nfev|a12", pair.to_latex(table=table))
    text = pair.to_latex(table="compare", reference="skf")
    assert text.count(r"\toprule") == 1
    assert "reference: skf" in text
    assert "uncorrected" not in text
    assert " & {wins}/{ties}/{losses} & ".format(**pair.compare("skf").iloc[0]) in text
    named = pd.DataFrame([[1]], columns=pd.Index(["nfev"], name="algorithm"))
    assert "nfev" in pair.to_latex(table=named)


@pytest.mark.parametrize("table", ["summary", "paper_table"])
def test_a_caption_is_text_unless_it_is_raw(pair, table):
    options = {"table": table, "caption": "$x_1$", "label": "tab:a"}
    assert r"\caption{\$x\_1\$}\label{tab:a}" in pair.to_latex(**options)
    assert r"\caption{$x_1$}\label{tab:a}" in pair.to_latex(**options, raw_caption=True)
    with pytest.raises(ValueError, match="label needs a caption"):
        pair.to_latex(table=table, label="tab:a")


def test_a_large_table_is_split_and_loses_no_cell(pair):
    numbers = np.arange(100_000, 100_000 + 70 * 15).reshape(70, 15)
    table = pd.DataFrame(numbers, index=[f"row{k}" for k in range(70)])
    text = pair.to_latex(table=table, caption="c", label="a")
    assert sorted(map(int, re.findall(r"\$(\d+)\$", text))) == numbers.ravel().tolist()
    assert [text.count(it) for it in (r"\begin{table}", r"\label", "row69 &")] == [4, 1, 2]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX, with booktabs")
def test_every_table_compiles_and_fits_the_page(large, tmp_path):
    ablation = ks.ablate("skf", [ks.problems.sphere(2)], runs=3, max_evals=300)
    body = ablation.to_latex() + "\n" + ablation.to_latex(caption=r"$\alpha$", raw_caption=True)
    failure = pd.DataFrame({"run": [1, 2], "failure": ["x" * 5000, "log\n" * 999]})
    for table in ("summary", "compare", "ranks", "paper_table", "runs", large.compare(), failure):
        body += large.to_latex(table=table, caption="m" * 80) + "\\clearpage\n"
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(preamble + body + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    faults = re.findall(rb"^!.*|Overfull.*|Float too large.*", done.stdout, re.MULTILINE)
    assert (done.returncode, faults) == (0, [])
