"""Every script in examples/ gives the right answer; the long ones in their quick mode."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from example_answers import ANSWERS, CHECKED_ELSEWHERE

ROOT = Path(__file__).parents[2]
EXAMPLES = {
    path.relative_to(ROOT / "examples").with_suffix("").as_posix(): path
    for path in sorted(ROOT.glob("examples/**/*.py"))
}


def source(path):
    return path.read_text(encoding="utf-8")


def modules_of(script):
    """The files beside a script that it imports."""
    lines = source(script).splitlines()
    imported = {line.split()[1] for line in lines if line.startswith(("import ", "from "))}
    return [path for path in script.parent.glob("*.py") if path.stem in imported]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a script in an empty folder, and give what it printed."""

    def run_script(script, *arguments):
        monkeypatch.chdir(tmp_path)
        # This script imports other optimisers, which set up logging as they load.
        if script.stem == "speed":
            command = [sys.executable, script, *arguments]
            environment = os.environ | {"PYTHONPATH": str(ROOT)}
            return subprocess.check_output(command, env=environment, text=True, timeout=600)
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [str(script), *arguments])
        runpy.run_path(str(script), run_name="__main__")
        return capsys.readouterr().out

    return run_script


def is_only_imported(script):
    users = [path for path in script.parent.glob("*.py") if script in modules_of(path)]
    return bool(users) and "__main__" not in source(script)


SCRIPTS = [name for name, path in EXAMPLES.items() if not is_only_imported(path)]


@pytest.mark.filterwarnings("ignore:Too few runs")
@pytest.mark.parametrize("name", [name for name in SCRIPTS if name not in CHECKED_ELSEWHERE])
def test_example(name, run):
    assert name in ANSWERS, f"examples/{name}.py needs a check in tests/example_answers.py"
    script, (check, arguments) = EXAMPLES[name], ANSWERS[name]
    has_quick_mode = any('"--quick"' in source(path) for path in [script, *modules_of(script)])
    check(run(script, *["--quick"] * has_quick_mode, *arguments))


def test_each_check_has_its_example_and_those_elsewhere_exist():
    assert {*ANSWERS, *CHECKED_ELSEWHERE} <= set(SCRIPTS)
    for name, file in CHECKED_ELSEWHERE.items():
        assert re.search(rf'"{EXAMPLES[name].stem}(\.py)?"', source(ROOT / "tests" / file))


def test_timing_leaves_out_what_macos_and_windows_lack(monkeypatch, capsys):
    for module in ("pygmo", "resource", "pyswarms", "pymoo", "fcmaes", "modcma"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.syspath_prepend(ROOT / "examples/benchmarks")
    speed = runpy.run_path(str(ROOT / "examples/benchmarks/speed.py"))
    for section in ("cpp", "pso", "memory"):
        speed[section](quick=True)
    runpy.run_path(str(ROOT / "examples/benchmarks/speed_cec.py"))["main"](quick=True)
    printed = capsys.readouterr().out
    for words in ("pygmo is left out", "memory is left out", "history of", "without pygmo"):
        assert words in printed


def test_pictures_are_drawn(run, tmp_path):
    names = ("chain", "binary_skf", "pso")
    run(ROOT / "docs/_scripts/pictures.py", *names, "--quick", "--out", "drawn")
    committed = {path.name for path in (ROOT / "docs/pictures").iterdir()}
    drawn = {path.name for path in (tmp_path / "drawn").iterdir()}
    assert drawn == {name for name in committed if name.removesuffix(".png").split("-")[0] in names}


def test_the_tutorials_own_pictures_are_drawn(run, tmp_path):
    names = ("particle", "distances", "swarm")  # the others are the plots of a study
    run(ROOT / "docs/_scripts/tutorial.py", *names, "--out", "drawn")
    drawn = {path.name for path in (tmp_path / "drawn").iterdir()}
    assert drawn == {f"tutorial-{name}.png" for name in names}


def test_measuring_one_algorithm_keeps_the_others(run, tmp_path):
    table = tmp_path / "weaknesses.csv"
    table.write_text(before := source(ROOT / "docs/catalogue/weaknesses.csv"), encoding="utf-8")
    run(ROOT / "docs/_scripts/weaknesses.py", "pso", "binary_skf", "--quick", "--out", ".")
    pairs = zip(before.splitlines(), source(table).splitlines(), strict=True)
    assert {old.split(",")[0] for old, new in pairs if old != new} == {"pso", "binary_skf"}
