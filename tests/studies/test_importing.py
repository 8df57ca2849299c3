"""Runs from tables, merged results, and published means."""

import ast
import csv
import io
import math
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import kalmanswarm as ks
from kalmanswarm.studies._analysing.friedman import friedman_p
from kalmanswarm.studies._importing import sheets

HEADER = "algorithm,problem,run,error\n"
ROWS = "PSO,Lévy,1,1200\nPSO,Lévy,2,0.5\nDE,Lévy,1,1.5e-09\nDE,Lévy,2,1234.25\n"
NOTED = "algorithm,problem,run,error,note\n"
CLEAN = HEADER + ROWS
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        file = tmp_path / "table.csv"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return file

    return save


@pytest.fixture(scope="module")
def mine():
    problems = {
        f"F{k}": (lambda x, k=k: 100 * k + x @ x, [(-1, 2)] * 2, {"optimal_value": 100 * k})
        for k in range(1, 8)
    }
    with pytest.warns(UserWarning, match="Too few runs"):
        return ks.Study({"mine": "skf", "=pso": "pso"}, problems, runs=3, max_evals=150).run()


def study(algorithm="skf", dim=2, **options):
    problems = {"f": ks.problems.sphere(dim)}
    return ks.Study({"a": algorithm}, problems, **{"runs": 2, "max_evals": 150} | options).run()


SAVED_FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "quoted decimal commas": CLEAN.replace("0.5", '"0,5"').replace("1234.25", '"1234,25"'),
    "declared separator": "sep=;\r\n" + EUROPEAN,
    "aligned": CLEAN.replace(",", "   "),
    "capitals": HEADER.upper() + ROWS.replace("PSO,Lévy,2", "pso,LÉVY,2"),
    "other headings": "Method,Function,Trial,Final_Error\n" + ROWS,
    "a title": 'Results, 2024 ("final")\n\nby algorithm\n' + CLEAN,
    "empty rows": HEADER + "\n,,,\n" + ROWS.replace("\n", "\n  \n") + ",,,\n",
    "a remark below": CLEAN + "\nExported on Monday\n",
    "remarks with commas": CLEAN.replace("\n", "\n# first, by Li\n", 1) + "Source: Li, 2020\n",
    "numpy's header": "# " + CLEAN.replace(",", " ") + "# the end of it all\n",
    "trailing commas": HEADER + ROWS.replace("\n", ",\n"),
    "one dimension": "dim," + HEADER + "".join(f"10,{it}\n" for it in ROWS.splitlines()),
    "joined files": CLEAN.replace("DE,Lévy,1", HEADER + "DE,Lévy,1"),
    "exponents": CLEAN.replace("1200", "1.2E+03").replace("1.5e-09", "1.5×10⁻⁹"),
    "fortran": CLEAN.replace("1200", "0.12D+04").replace(",2,", ",2.0,"),
    "spaces": CLEAN.replace(",", " , ").replace("é", "e\u0301", 1),
    "an index": pd.read_csv(io.StringIO(CLEAN)).iloc[:, ::-1].to_csv(),
    "spaces after quotes": CLEAN.replace("PSO,", '"PSO" ,'),
    "stray quotes": NOTED + ROWS.replace("0.5\n", '0.5,a 5" disk\n').replace("9\n", '9,"a\n"\n'),
    "named runs": CLEAN.replace(",1,", ",Run 01,"),
}


@pytest.mark.parametrize("content", SAVED_FORMS.values(), ids=SAVED_FORMS)
def test_files_as_people_save_them(saved, content):
    frame = ks.load_results(saved(content)).to_frame()
    assert frame[["algorithm", "problem", "run", "error"]].to_numpy().tolist() == [
        ["PSO", "Lévy", 1, 1200],
        ["PSO", "Lévy", 2, 0.5],
        ["DE", "Lévy", 1, 1.5e-9],
        ["DE", "Lévy", 2, 1234.25],
    ]


REFUSALS = [
    (
        HEADER + 'a,f,1,"1,234"\n',
        r"line 2: error is '1,234', which can mean 1.234 or 1234.*decimal=",
    ),
    ("algorithm;problem;run;error\na;f;1;1.234\n", "can mean 1.234 or 1234"),
    (HEADER + 'a,f,1,"0,5"\na,f,2,0.5\na,f,3,1.234\n', "line 4: .* can mean"),
    (HEADER + "a,f,1,0,5\n", "line 2: there are 5 cells, but the header has 4"),
    ("algorithm,problem,run,error,\na,f,1,3,\na,f,2,0,5\n", "line 3: .* could be 0 or 0,5"),
    ("algorithm,problem,run,error,note\na,f,1,1,2E-3,\n", "could be 1 or 1,2E-3"),
    ("algorithm,problem,D,run,best\na,f,10,1,1\nb,f,30,1,2\n", "line 3: 'f' has D 30 here, and 10"),
    (CLEAN + "DE,Lévy\n", "line 6: run is empty"),
    (HEADER + "a,f,1,#DIV/0!\n", "line 2: error must be a number, got '#DIV/0!'"),
    (HEADER + "a,f,1,10³\n", "must be a number"),
    (HEADER + "a,f,1.5,1\n", "run must be a whole number"),
    (HEADER + "a,f,1,\n", "line 2: error has no value.*write inf"),
    (CLEAN + "PS", "line 6: problem is empty"),
    (HEADER + 'a,f,1,1\n"b,f,1,1\nb,f,2,1\n', "line 3: .*quote"),
    (NOTED + 'a,f,1,1,"slow\na,f,2,1,ok', "line 2: a quote is left open"),
    (NOTED + 'a,f,1,1,"slow\na,f,2,1,"slow\na,f,3,1,ok\n', "line 2: a quote is left open"),
    (NOTED + 'a,f,1,1,"slow\na,f,2,1,"so, so"\n', "line 2: a quote is left open"),
    (HEADER + 'a,f,1,1\na,f,2,"0.12', "line 3: a quote is left open"),
    ('"Results\n' + CLEAN, "line 1: a quote is left open"),
    (NOTED + 'a,f,1,1,"two\nlines"\na,f,2,x,"two\nlines"\n', "line 4: error must be a number"),
    ("PSO,F1,1,0.5\nPSO,F1,2,0.7\n", "no header: add a first line"),
    ("1,5,2,\n3,4,9,\n", "only numbers: make a DataFrame"),
    ("1,1,1,0.5\n1,1,2,0.7\n", "rather algorithm, problem, run and error, name them"),
    ("algorithm,problem,run,best,maximize\na,f,1,1,up\n", "line 2: .* must be True or False"),
    ("algorithm,problem,run,best,maximize\na,f,1,1,1\na,f,2,1,no\n", "line 3: .* True for 'f'"),
    ("algorithm,problem,dim,run,best\na,f,10,1,1\na,f,30,1,2\n", "line 3: .* line 2 too.*'dim'"),
    ("algorithm,problem,run,error,Error\na,f,1,1,2\n", "'error' and 'Error' could each be"),
    ("algorithm,problem,run,error,best\na,f,1,1,\nb,f,1,,2\n", "'best' value but no 'error'"),
    ("algorithm,problem,error\na,f,1\n", "no column 'run'"),
    ("algorithm,problem,run,score\na,f,1,1\n", "no column 'error' or 'best'.*'score'.*columns="),
    ("algorithm,problem,mean\na,f,1\n", "with_published"),
    ((HEADER + "Рой,f,1,1\n").encode("cp1251"), "not UTF-8.*encoding"),
    (b"PK\x03\x04" + bytes(200), "Excel workbook"),
    (bytes(range(128)), "neither a study nor text"),
    (HEADER, "no runs"),
    ("", "is empty"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[it for _, it in REFUSALS])
def test_an_unclear_file_gets_a_message_that_names_the_cause(saved, content, message):
    with pytest.raises(ValueError, match=message):
        ks.load_results(saved(content))


def test_options_settle_what_a_file_leaves_open(saved):
    file = saved(
        "Verfahren;problem;run;Güte;nfev\nРой;f;1;1.234;10.000\n".encode("cp1251", "replace")
    )
    options = {"columns": {"algorithm": "verfahren", "best": "G?te"}, "encoding": "cp1251"}
    for decimal, best in ((",", 1234), (".", 1.234)):
        run = ks.load_results(file, decimal=decimal, **options).to_frame().iloc[0]
        assert run[["algorithm", "best", "nfev"]].tolist() == ["Рой", best, 10_000]
    with pytest.warns(UserWarning, match="Windows-1252.*'Lévy'"):
        assert ks.load_results(saved(CLEAN.encode("cp1252"))).problems == ["Lévy"]
    assert "test" not in ks.load_results(saved(CLEAN), columns={"seed": "run"}).compare()


def test_a_failure_column_may_say_that_there_was_none(saved):
    rows = (f"a,f,{run},1,{it}\n" for run, it in enumerate(["0.0", "N", "OK", "1.0"]))
    frame = ks.load_results(saved(f"{HEADER.strip()},failure\n{''.join(rows)}")).to_frame()
    assert frame["failure"].notna().tolist() == [False, False, False, True]


def test_names_that_differ_in_case_stay_apart_if_both_have_the_same_run(saved):
    assert ks.load_results(saved(HEADER + "de,f,1,1\nDE,f,1,2\n")).algorithms == ["de", "DE"]


@pytest.mark.parametrize(("limit", "most"), [("MOST_BYTES", len(CLEAN) + 4), ("MOST_ROWS", 4)])
def test_the_size_limit(saved, monkeypatch, limit, most):
    monkeypatch.setattr(sheets, limit, most)
    assert len(ks.load_results(saved(CLEAN)).to_frame()) == 4
    with pytest.raises(ValueError, match="limit"):
        ks.load_results(saved(CLEAN + "DE,Lévy,3,1\n"))


def test_our_own_csv_and_frame_come_back(mine, results_of, saved):
    odd = results_of({"'=a": [[1, np.nan, np.inf]], "two\nlines, quoted": [[-np.inf, 0, 1e-300]]})
    for results in (mine, odd):
        for back in map(ks.load_results, [saved(results.to_csv()), results.to_frame()]):
            assert back.to_csv() == results.to_csv()
            assert back.finding() == results.finding()
            assert back.paper_table().equals(results.paper_table())
    assert mine.merge(ks.load_results(saved(mine.to_csv()))).to_csv() == mine.to_csv()


def test_a_long_failure_comes_back_and_the_csv_modules_limit_is_kept(saved):
    limit = csv.field_size_limit()
    failure = 'log;=1\n- "diverged"\n' * (limit // 10) + "end"
    runs = pd.DataFrame({"algorithm": "a", "problem": "f", "run": [1, 2], "error": [np.nan, 1]})
    text = ks.load_results(runs.assign(failure=[failure, "a\0b"])).to_csv()
    assert ks.load_results(saved(text)).to_frame()["failure"].tolist() == [failure, "a\ufffdb"]
    with pytest.raises(ValueError, match="quote"):
        ks.load_results(saved(text + '"'))
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize("dittos", [(3, 6), (3, 4), (1, 2, 8, 9)])
@pytest.mark.parametrize(("column", "separator"), [(4, ","), (0, ";"), (1, "\t"), (4, " ")])
def test_stray_quotes_that_pair_up_get_a_warning(saved, dittos, column, separator):
    rows = [["a", "f", str(k), "0.5", "ok"] for k in range(10)]
    for row in dittos:
        rows[row][column] = '"'
    text = NOTED.replace(",", separator) + "".join(f"{separator.join(it)}\n" for it in rows)
    with pytest.warns(
        UserWarning, match=f"lines {dittos[0] + 2} to {dittos[1] + 2}: a pair"
    ) as got:
        ks.load_results(saved(text))
    assert len(got) == 1


def test_our_own_cells_may_look_like_rows(saved):
    failure = "\n".join("x" + ",1" * count for count in range(20))
    runs = accuracies("two\nlines", error=np.nan, failure=failure)
    frame = ks.load_results(saved(ks.load_results(runs).to_csv())).to_frame()
    assert frame["failure"].tolist() == [failure] * 2


def test_each_line_of_a_file_is_parsed_at_most_twice(saved, monkeypatch):
    parsed, reader = [], csv.reader

    def counting(lines, *args, **options):
        return reader((parsed.append(it) or it for it in lines), *args, **options)

    monkeypatch.setattr(csv, "reader", counting)
    file = saved("sep=,\n" + NOTED + "".join(f'a,f,{k},1,"done\n"\n' for k in range(1000)))
    assert len(ks.load_results(file).to_frame()) == 1000
    assert 2000 < len(parsed) < 2 * 2000 + 300  # and the top, in search of the header


def test_long_seeds_keep_their_digits(saved):
    content = f"algorithm,problem,run,error,seed\na,f,1,1,{2**62 + 1}\na,f,2,1,\n"
    assert ks.load_results(saved(content)).to_frame()["seed"][0] == 2**62 + 1


def test_what_needs_a_missing_column_names_it(saved):
    results = ks.load_results(saved(CLEAN))
    calls = [
        ("x", lambda: results.best_point("DE", "Lévy", 1)),
        ("curve", lambda: results.curve("DE", "Lévy", 1)),
        ("curve", lambda: results.plot_convergence(ax=Figure().subplots())),
        ("curve", lambda: results.plot_ecdf(ax=Figure().subplots())),
    ]
    for column, call in calls:
        with pytest.raises(ValueError, match=f"needs the column '{column}'"):
            call()
    assert "no column 'nfev'" in " ".join(results.notes())


def test_merged_runs_are_on_one_scale(mine):
    runs = {"problem": "f2", "run": [1, 2]}
    errors = ks.load_results(pd.DataFrame(runs | {"algorithm": "e", "error": [1e-20, 3e-20]}))
    bests = pd.DataFrame(runs | {"algorithm": "b", "best": [201, 203], "nfev": 900})
    for ours in (mine, ks.load_results(mine.to_frame())):
        merged = ours.merge(errors, ks.load_results(bests))
        means = merged.summary().set_index(["problem", "algorithm"])["mean"]
        assert means["F2"][["e", "b"]].tolist() == pytest.approx([2e-20, 2], rel=1e-9, abs=0)
        assert "‘b’ used up to 900 a run" in " ".join(merged.notes())
    with pytest.raises(ValueError, match="'best' value but no 'error'"):
        errors.merge(ks.load_results(bests))
    lines = mine.merge(errors).plot_ecdf(ax=Figure().subplots()).lines
    assert [line.get_label() for line in lines] == mine.algorithms


def test_merging_studies():
    first, other = study(), study(seed=1)
    merged = first.merge(study(runs=3), other).to_frame()
    assert merged["run"].tolist() == [0, 1, 2, 3, 4]
    assert merged["best"].tolist()[3:] == other.to_frame()["best"].tolist()
    clashes = [
        (study("pso"), "the algorithm 'a' has"),
        (study(dim=3), "the problem 'f' has"),
        (study(seed=1, max_evals=300), "both results have a run 0"),
        (ks.load_results(other.to_frame()), "both results have a run 0"),
        (first.rename({"a": "b"}, {"f": "g"}), "share no problem"),
    ]
    for clash, message in clashes:
        with pytest.raises(ValueError, match=f"{message}.*rename"):
            first.merge(clash)
    assert first.merge(study("pso").rename(str.upper)).algorithms == ["a", "A"]


MEANS = {"X": [9, 8, 7, 6, 5, 4, 3], "Y": [0, 0, 50, 0, 50, 0, 0]}


def test_published_means_join_the_ranks_and_the_test_across_problems(mine):
    results = mine.with_published(pd.DataFrame(MEANS, index=mine.problems), runs=3)
    means = mine.summary().pivot(index="problem", columns="algorithm", values="mean")
    means = means.assign(**{f"{name} (published)": it for name, it in MEANS.items()})
    ranks = results.ranks().set_index("algorithm")
    assert ranks["mean_rank"].to_dict() == pytest.approx(means.rank(axis=1).mean().to_dict())
    assert ranks["friedman_p"].iloc[0] == friedman_p(means.rank(axis=1).to_numpy())
    for row in results.compare_across("mine").set_index("algorithm")[1:].itertuples():
        assert row.p == pytest.approx(stats.wilcoxon(means[row.Index], means["mine"]).pvalue)
    pd.testing.assert_frame_equal(results.compare(), mine.compare())
    assert results.paper_table("mine").loc["F3", "Y (published)"] == "5.00e+01"
    assert "‘X (published)’, ‘mine’ has the lower mean on 7 and" in results.finding("mine")
    assert results.select(["mine", "X (published)"]).finding().startswith("‘mine’ ranks first of 2")
    with pytest.raises(ValueError, match="only published means"):
        results.compare("X (published)")
    with pytest.raises(ValueError, match="only the column 'mean'"):
        results.ranks(statistic="median")


@pytest.mark.parametrize(
    "content",
    [
        "Table 3\nFunction,X\nF0,1 ± 1\nf1,1.5E+00 ± 2.5E-01 +\nF2,30 (4)≈\nw/t/l,1/1/0\n",
        "No.;X mean;X Std;X best;Name;Problem\n1;1,5;0,25;1;Sphere;F1\n2;30;4;2;Cigar;F2\n",
        "f,,X\nF1,Best,1\n,Mean,1.5\n,Std,0.25\nF2,Best,2\n,Mean,30\n,Std,4\n",
        "f,,X\nF1,Lowest,1\n,Ave,1.5\n,Std,0.25\nF2,Lowest,2\n,Ave,30\n,Std,4\n",
        "f,Mean X,Std X\nF1,1.5,0.25\nF2,30,4\n",
        "f,X.mean,X.sd,X.best\nF1,1.5,0.25,1\nF2,30,4,2\n",
        "f,X (Ave),X S.D.,X time,p-value\nF1,1.5,0.25,9,0.1\nF2,30,4,9,0.2\n",
        "Table 3\nf,,X,\n,Best,Mean,Std\nF1,1,1.5,0.25\nF2,2,30,4\n",
        "algorithm,problem,mean,sd\nX,F1,1.5,0.25\nx,F2,30,4\nX,F3,n/a,\n",
    ],
)
def test_forms_of_a_published_table(mine, saved, content):
    cells = mine.with_published(saved(content)).paper_table().iloc[:3, 2:]
    assert cells.to_dict("list") == {
        "X (published)": ["1.50e+00 ± 2.50e-01", "3.00e+01 ± 4.00e+00", "n/a"]
    }


def test_no_statistic_is_ranked_as_an_algorithm(mine, saved):
    def read(header):
        table = mine.with_published(saved(f"{header}\nF1,1,2,3,4\n")).paper_table("mine", digits=1)
        return table.iloc[0, 2:].rename(lambda it: it.split(" (")[0]).str.rstrip("*").to_dict()

    pairs = {"X": "1e+00 ± 2e+00", "Y": "3e+00 ± 4e+00"}
    assert read("f,X,,Y,\n,Mean,Std,Mean,Std") == read("f,X-avg,X-std,Y-avg,Y-std") == pairs
    assert list(read("f,DE,DE-best,Max-Min AS,GA-SD")) == ["DE", "DE-best", "Max-Min AS", "GA-SD"]
    for header in ("f,X mean,X SP,Y,Z", "f,X,X-std,Y,Z"):
        with pytest.raises(ValueError, match="an algorithm or a statistic of 'X'"):
            read(header)


@pytest.mark.parametrize(
    ("cell", "mean", "sd"),
    [
        ("1.50E + 03", 1500, None),
        ("2.50E − 02 ± 1.0E – 03 −", 0.025, 0.001),
        ("1.5 E‑3", 0.0015, None),
        ("2.5 × 10−3", 0.0025, None),
        ("2.5 × 103 (4 × 100)", 2500, 4),
        ("2.5 x 10^-3", 0.0025, None),
        ("2,5 ⋅ 10⁻³", 0.0025, None),
        ("− 1.5e + 1", -15, None),
        (r"$2.5\times10^{-3} \pm 1\cdot 10^{2}$", 0.0025, 100),
        (r"\textbf{1.5e-3}", 0.0015, None),
        (r"{\bf 1.5} $\pm$ \underline{0.25}", 1.5, 0.25),
    ],
)
def test_numbers_as_journals_print_them(cell, mean, sd):
    runs = pd.DataFrame({"algorithm": ["a"], "problem": "f", "run": 1, "best": 1})
    paper = pd.DataFrame({"problem": ["f"], "X": cell})
    (read,) = (
        ks.load_results(runs).with_published(paper, measure="best")._contents.published.values()
    )
    assert (read.mean, None if math.isnan(read.sd) else read.sd) == (mean, sd)


def test_facts_about_the_problems_are_no_algorithms(mine):
    facts = ["Dims", "Dimension (D)", "n", "V_no", "No. of variables", "fopt", "f_opt", "f(x*)"]
    facts += ["Fi* = Fi(x*)", "Optimal value", "Global minimum", "Best known", "f_bias", "LB"]
    facts += ["Upper bound", "Max FEs", "Min", "f_best"]
    facts += ["Optimal cost", "Optimal result", "Ideal value", "Theoretical value", "Best value"]
    facts += ["Runs", "No. of runs", "Num. of variables", "Number of cities", "Population size"]
    facts += ["MaxIter", "Max_iter", "PopSize", "NP", "SR", "SR (%)", "Tolerance", "t-test"]
    names = ["2-opt", "Optimal Foraging", "Global best PSO", "DN", "F", "N mean", "SR mean"]
    names += ["Whale optimization algorithm", "Particle swarm", "Random search", "NES", "SRES"]
    names += ["Iterated local search", "Population-based search", "RUN", "test"]
    paper = pd.DataFrame(1.0, ["F1", "F2"], facts + names)
    results = mine.with_published(paper)
    assert results.algorithms[2:] == [f"{it.removesuffix(' mean')} (published)" for it in names]


def test_a_remark_accounts_for_every_published_column(mine, saved):
    header = "Function,Name,Dims,X mean,X sd,X best,Y,Z,W\n"
    file = saved(header + "F1,Sphere,30,1,2,0,1.5a,-,3\nF9,Cigar,30,1,2,0,2.5b,4,3\n")
    with pytest.warns(UserWarning, match="‘Y’ is left out, since '1.5a' cannot be read"):
        results = mine.with_published(file)
    assert results.algorithms[2:] == ["X (published)", "W (published)"]
    assert results.rename(str.upper).merge(mine)._contents.remarks == (
        "Taken from the published table: ‘X mean’, ‘X sd’, ‘W’. Not taken: ‘Name’, ‘Dims’ (about "
        "the problems or runs); ‘X best’, ‘Z’ (no means on these problems); ‘Y’ (no numbers).",
    )
    for content, said in {
        "algorithm,problem,mean,time\nX,F1,1,2\n": "‘mean’. Not taken: ‘time’",
        "f,Dim,X,\n,,Mean,Std\nF1,30,1,2\n": "‘X Mean’, ‘X Std’. Not taken: ‘Dim’",
    }.items():
        assert said in mine.with_published(saved(content))._contents.remarks[0]
    with pytest.raises(ValueError, match=r"the cell of 'X' must be a number, got '1\.5a'"):
        mine.with_published(saved("f,X\nF1,1\nF2,1.5a\n"))


@pytest.mark.parametrize(
    "cell", ["<1e-8", "≤ 0.01", r"\textcolor{red}{15}", "<b>2</b>", "ca. 1e-3"]
)
def test_no_column_of_means_is_dropped_in_silence(mine, cell):
    paper = pd.DataFrame({"Title": ["Schwefel 2.22", "g01"], "X": 1.0, "Y": ["fail", cell]})
    with pytest.warns(UserWarning, match="‘Y’ is left out") as caught:
        results = mine.with_published(paper.set_axis(["F1", "F2"]))
    assert (len(caught), results.algorithms[2:]) == (1, ["X (published)"])


def accuracies(name="a", **columns):
    return pd.DataFrame({"algorithm": name, "problem": "f", "run": [1, 2], **columns})


def test_higher_can_be_better(saved):
    runs = pd.concat([accuracies("bad", best=[0.5, 0.6]), accuracies("good", best=[0.8, 0.9])])
    results = ks.load_results(runs, maximize=True)
    assert results.ranks()["algorithm"].tolist() == ["good", "bad"]
    both = results.merge(ks.load_results(runs.assign(problem="g")))
    back = ks.load_results(saved(both.to_csv()))
    assert back._contents.problems == {"f": {"maximize": "True"}, "g": {}}
    assert back.to_frame()["best"].tolist() == [0.5, 0.6] * 2 + [0.8, 0.9] * 2
    with pytest.raises(ValueError, match="maximize is 'False', but maximize=True was passed"):
        ks.load_results(saved(both.to_csv()), maximize=True)
    minimised = ks.load_results(accuracies(best=1))
    for first, second in ((results, minimised), (minimised, results)):
        with pytest.raises(ValueError, match="'f' is maximised in one of the results and min"):
            first.merge(second)


@pytest.mark.parametrize("name", ["accuracy", "score", "error", "Final error"])
def test_the_advice_for_maximised_values_lets_the_highest_win(name):
    runs = pd.concat([accuracies("bad", **{name: 0.5}), accuracies("good", **{name: 0.9})])
    with pytest.raises(ValueError, match=r"columns=\{'best'") as caught:
        ks.load_results(runs, maximize=True)
    advice = re.search(r"columns=(\{.*?\})", str(caught.value))[1].replace("its heading", name)
    results = ks.load_results(runs, maximize=True, columns=ast.literal_eval(advice))
    assert results.ranks()["algorithm"].tolist() == ["good", "bad"]


def test_maximize_needs_best_values():
    for runs, columns in (
        (accuracies(score=1), {"error": "score"}),
        (accuracies(error=1, best=np.nan), None),
    ):
        with pytest.raises(ValueError, match="maximize=True applies to the column 'best'"):
            ks.load_results(runs, maximize=True, columns=columns)
    with pytest.raises(ValueError, match=r"If higher is better.*'best'.* and maximize=True"):
        ks.load_results(accuracies(score=1))


def test_errors_are_distances_below_a_maximum():
    results = ks.load_results(accuracies(best=[0.75, 0.5], error=[0.25, 0.5]), maximize=True)
    merged = results.merge(ks.load_results(accuracies("b", best=[1, 0.25]), maximize=True))
    assert merged.to_frame()["error"].tolist() == [0.25, 0.5, 0, 0.75]
    paper = pd.DataFrame({"problem": ["f"], "X": 0.875})
    for ours, measure, mean in (
        (results, "best", 0.125),
        (results, "error", 0.875),
        (ks.load_results(accuracies(best=0.5), maximize=True), "best", 0.875),
    ):
        published = ours.with_published(paper, measure=measure)._contents.published
        assert published["X (published)", "f"].mean == mean
    with pytest.raises(ValueError, match=r"is maximised.*measure='best' or measure='error'"):
        results.with_published(paper)
    with pytest.raises(ValueError, match="above the optimum"):
        results.with_published(paper.assign(X=87.5), measure="best")


def test_a_study_file_takes_no_direction(tmp_path):
    ks.Study(["skf"], [ks.problems.sphere(2)], runs=1, max_evals=100).run(tmp_path / "study.db")
    with pytest.raises(ValueError, match="maximize are for tables"):
        ks.load_results(tmp_path / "study.db", maximize=True)


def test_published_best_values_are_not_taken_for_errors(mine):
    table = pd.DataFrame({"problem": ["F1", "F2"], "X": [101.5, 230]})
    with pytest.raises(ValueError, match="measure='best' or measure='error'"):
        mine.with_published(table)
    cells = mine.with_published(table, measure="best").paper_table()["X (published)"]
    assert cells.tolist()[:2] == ["1.50e+00", "3.00e+01"]
    with pytest.raises(ValueError, match="below the optimum"):
        mine.with_published(table.assign(X=[1, math.pi]), measure="best")
    with pytest.raises(ValueError, match=r"none of these results' problems.*rename"):
        mine.with_published(table.assign(problem=["g", "h"]))
