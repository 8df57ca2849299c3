import base64
import csv
import html.parser
import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import kalmanswarm as ks
from kalmanswarm.studies import animate_swarm
from kalmanswarm.studies._presenting import plots, report, sections

NAMES = ["<b>x</b>", "a_b & 5%", "=1+1", r"_$\bad{$", "[a](b) | *c*", '"><script>1</script>']


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def awkward(results_of):
    errors = np.random.default_rng(0).random((len(NAMES), 2, 4))
    errors[0, 0, :2] = np.nan, np.inf
    errors[1, 1] = 0
    return results_of(dict(zip(NAMES, errors, strict=True)), problems=NAMES[2:4])


@pytest.fixture
def ax():
    return Figure().subplots()


def test_csv_keeps_every_digit_and_disarms_formulas(awkward, tmp_path):
    text = awkward.to_csv(tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_bytes() == text.encode()
    rows = list(csv.DictReader(io.StringIO(text)))
    assert {row["algorithm"] for row in rows} == {*NAMES, "'=1+1"} - {"=1+1"}
    best = [float(row["best"] or "nan") for row in rows]
    np.testing.assert_array_equal(best, awkward.to_frame()["best"])
    assert awkward.to_csv(table=pd.DataFrame({"@a": [-1.5]})).split() == ["'@a", "-1.5"]


def test_markdown_renders_names_as_text(awkward):
    markdown = pytest.importorskip("markdown")
    page = Page(markdown.markdown(awkward.to_markdown(), extensions=["tables"]))
    assert page.tags == {"table", "thead", "tbody", "tr", "th", "td"}
    assert set(NAMES) <= set(page.texts)


def test_latex_escapes_names_and_typesets_numbers(awkward):
    table = pd.DataFrame({"a_b": [*NAMES[:2], "[\\"], "n": [-1.23456e-9, np.inf, np.nan]})
    assert awkward.to_latex(table=table).splitlines() == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"a\_b & n \\",
        r"\midrule",
        r"\textless{}b\textgreater{}x\textless{}/b\textgreater{} & $-1.235 \times 10^{-9}$ \\",
        r"a\_b \& 5\% & $\infty$ \\",
        r"{[}\textbackslash{} & n/a \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_a_pivot_table_keeps_its_index(results_of):
    results = results_of({"a": [[1], [2]], "b": [[3], [4.5]]})
    table = results.summary().pivot(index="problem", columns="algorithm", values="mean")
    lines = results.to_markdown(table=table).splitlines()
    assert (lines[0], lines[-1]) == ("| problem | a | b |", "| p1 | 2 | 4.5 |")


def test_the_report_is_self_contained_and_names_stay_text(awkward, tmp_path):
    page = Page(awkward.report(tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not page.tags & {"b", "script", "link", "a"}
    assert awkward.finding().startswith(next(filter(str.strip, page.texts)))
    assert {*NAMES, "Failed runs", *awkward.notes()} <= set(page.texts)
    drawn = set()
    for link in page.links:
        picture = base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"), validate=True)
        drawn |= {text.strip() for text in ElementTree.fromstring(picture).itertext()}
    assert set(NAMES) <= drawn


def test_printing_gives_a_table_and_a_notebook_gets_safe_html(awkward):
    header, first, *_ = str(awkward).splitlines()
    assert header.split()[:6] == ["problem", "algorithm", "runs", "failed", "infinite", "mean"]
    assert first.split()[:6] == ["=1+1", "<b>x</b>", "4", "1", "1", "inf"]
    assert not Page(awkward._repr_html_()).tags & {"b", "script"}


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 0.0])
def test_degenerate_studies_still_report(results_of, tmp_path, value, monkeypatch):
    def render_wide(figure, *args, render=Figure.savefig, **options):
        if not plots.is_narrow(figure.axes[0]):  # the phone's picture has the same data and axes
            render(figure, *args, **options)

    monkeypatch.setattr(Figure, "savefig", render_wide)
    results = results_of({"a": [[value]], "b": [[value]]})
    assert results.notes()[0] in Page(results.report(tmp_path / "r.html").read_text("utf-8")).texts
    assert results.finding() in str(results).replace("\n", " ")


def test_convergence_shows_the_median_and_the_quartiles(results_of, ax):
    assert results_of({"a": [[1, 2, 3, 4, np.nan]]}).plot_convergence(ax=ax) is ax
    x, y = ax.lines[0].get_data()
    assert (y[x == 10].item(), y[x == 100].item(), ax.get_yscale()) == (1003, 3, "log")
    band = ax.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 100, 1]) == {2, 4}
    assert ax.get_legend().get_texts()[0].get_text() == "a (1 failed or infeasible)"


def test_the_ecdf_counts_targets_reached(results_of, ax):
    results_of({"a": [[0.5, 5, np.nan, 50]]}).plot_ecdf([2000, 10, 1], ax=ax)
    x, y = ax.lines[0].get_data()
    assert (y[x < 10].max(), y[x < 99].max(), y[-1]) == (0, 3 / 12, 6 / 12)


def test_the_diagram_joins_only_what_cannot_be_told_apart(results_of, ax):
    # Ten problems give a critical difference of 1.05, between mean ranks 1, 2 and 3.
    results_of({name: [[rank]] * 10 for rank, name in enumerate("abc")}).plot_ranks(
        test="nemenyi", ax=ax
    )
    bars = [np.round(line.get_xdata()).tolist() for line in ax.lines if line.get_gid() == "group"]
    assert bars == [[1, 2], [2, 3]]
    assert [text.get_text() for text in ax.texts] == ["a (1.00)", "b (2.00)", "c (3.00)"]


def test_the_diagram_separates_nothing_unless_friedmans_test_rejects(results_of, ax):
    # The first and the last are far apart, but six algorithms in the middle are level.
    middle = [np.roll(np.arange(2, 8), shift) for shift in range(6)]
    blocks = [[1, *it, 8] for it in middle[:5]] + [[8, *middle[5], 1]]
    results = results_of(dict(zip("abcdefgh", np.transpose(blocks)[:, :, None], strict=True)))
    ranks = results.ranks()
    assert np.ptp(ranks["mean_rank"]) > ranks["critical_difference"][0]
    assert ranks["friedman_p"][0] > 0.05
    results.plot_ranks(test="nemenyi", ax=ax)
    (bar,) = (line.get_xdata() for line in ax.lines if line.get_gid() == "group")
    assert np.round(bar).tolist() == [2, 7]


def test_dots_join_what_a_bar_would_join_with_too_much(results_of, ax):
    # ‘a’ always beats ‘b’, while ‘c’ is first or last.
    errors = {"a": [[2]] * 12, "b": [[3]] * 12, "c": [[1]] * 3 + [[4]] * 9}
    results_of(errors).plot_ranks(ax=ax)
    lines = {line.get_gid(): list(line.get_xdata()) for line in ax.lines}
    assert lines["dots"] == [1.25, 2.5]
    assert lines["group"] == pytest.approx([2.25, 2.5], abs=0.04)


def test_a_report_shows_the_tests_that_its_finding_rests_on(results_of):
    b = (1 + np.random.default_rng(0).random((7, 3))) * np.c_[[1] * 6 + [1e9]]
    results = results_of({"a": b * np.c_[[2] * 6 + [0.99]], "b": b})
    page = "".join(sections.comparisons(results))
    for table in (results.compare_pooled(), results.compare_across(statistic="a12")):
        assert table["verdict"].item() == "worse"
        assert report.table(table.drop(columns="reference")) in page


def test_an_export_never_overwrites_a_database(awkward, tmp_path):
    ks.Study(["skf"], [ks.problems.sphere(2)], runs=1, max_evals=100).run(tmp_path / "study.db")
    with pytest.raises(ValueError, match="is a database"):
        awkward.to_csv(tmp_path / "study.db")


@pytest.mark.usefixtures("unrendered")
def test_an_ablation_plots_and_reports_its_effects(ax, tmp_path):
    factors = {"size": dict(zip(NAMES[2:4], [5, 50], strict=True))}
    ablation = ks.ablate("skf", [ks.problems.sphere(2)], factors=factors, runs=6, max_evals=200)
    row = ablation.effects().iloc[0]
    ablation.plot_effects(ax=ax).figure.draw_without_rendering()
    assert [list(line.get_xdata()) for line in ax.lines[1:]] == [[row.low, row.high], [row.effect]]
    assert ax.get_yticklabels()[0].get_text() == row.change
    assert row.change in Page(ablation.report(tmp_path / "a.html").read_text("utf-8")).texts
    assert ablation.to_markdown().startswith("| change |")


def test_the_animation_follows_the_swarm(ax, tmp_path):
    problem = ks.problems.rastrigin(2)
    result = ks.minimize(problem, algorithm="skf", max_iter=2, seed=0, record=True)
    animate_swarm(result, problem, ax=ax).save(tmp_path / "swarm.gif", writer="pillow", dpi=30)
    assert (ax.collections[-1].get_offsets() == result.trace.positions[-1]).all()
    with pytest.raises(ValueError, match="record=True"):
        animate_swarm(ks.minimize(problem, max_iter=1, seed=0))
    with pytest.raises(ValueError, match="2 dimensions, got 3"):
        animate_swarm(ks.minimize(ks.problems.sphere(3), max_iter=1, seed=0, record=True))
