import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from browser import check_page
from support import ROOT, command, run_command

from smsod_edge import minimize
from smsod_edge._jobs.config import optimizer_keywords
from smsod_edge._support.io import ConfigTable
from smsod_edge.cli import main

MODULE = """
import numpy as np
from smsod_edge import Terms

def cost(x, centre=1.0):
    return float(((x - centre) ** 2).sum())

def never(x):
    return float("nan")

def fragile(x, calls=[]):
    calls.append(x)
    return cost(x) if len(calls) < 30 else 1 / 0

def excess(x):
    return x[0] - 0.5

terms = Terms(lambda x: (x - 1) ** 2, [[i] for i in range(4)])
"""
SPACE = "variables = 4\nbounds = [-5, 5]\n"


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Runs a [problem] in this process. Returns the summary, if there is one, and what was printed."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    (tmp_path / "mine.py").write_text(MODULE)

    def run(problem, *flags, optimizer="max_evals = 600\nseed = 1", status=0):
        (tmp_path / "p.toml").write_text(f"[problem]\n{problem}\n[optimizer]\n{optimizer}")
        returned = main(["run", str(tmp_path / "p.toml"), "--out", str(tmp_path / "out"), *flags])
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        summary = tmp_path / "out" / "summary.json"
        return json.loads(summary.read_text()) if summary.exists() else None, printed

    return run


def test_a_config_gives_what_minimize_gives(run):
    summary, _ = run(SPACE + 'objective = "mine:cost"\nargs = [2.0]\ngroup_size = 2\nx0 = 0', "--seed", "0")
    groups = [[0, 1], [2, 3]]
    expected = minimize(
        sys.modules["mine"].cost, [(-5, 5)] * 4, np.zeros(4), (2.0,), groups=groups, max_evals=600, seed=0
    )
    assert (summary["x"], summary["fun"], summary["nfev"]) == (expected.x.tolist(), expected.fun, 600)


def test_a_config_passes_on_what_it_says_of_the_plant(run):
    summary, _ = run(SPACE + 'objective = "mine:cost"\nx0 = 0\nstep = 0.01\nnoise = 0.1', "--seed", "0")
    cost = sys.modules["mine"].cost
    expected = minimize(cost, [(-5, 5)] * 4, np.zeros(4), step=0.01, noise=0.1, max_evals=600, seed=0)
    assert summary["x"] == expected.x.tolist()


def test_terms_constraints_and_whole_numbers(run):
    assert run(SPACE + 'objective = "mine:terms"')[0]["fun"] < 1e-3
    summary, _ = run(
        SPACE + 'objective = "mine.py:cost"\nconstraints = "mine:excess"',
        optimizer="integrality = true\nseed = 1\nmax_evals = 2000",
    )
    assert summary["x"] == [0, 1, 1, 1]


def test_it_runs_with_the_standard_streams_closed(tmp_path):
    words = command("run", ROOT / "configs/problem.toml", "--out", tmp_path, "--max-time", 0.1)
    subprocess.run(["sh", "-c", '"$@" <&- >&- 2>&-', "sh", *words], check=True, timeout=60)
    assert json.loads((tmp_path / "summary.json").read_text())["success"]


def test_workers_of_minus_one_are_the_cores():
    assert optimizer_keywords(ConfigTable({"workers": -1})) == {"workers": os.cpu_count()}


def test_no_finite_value_is_status_3(run):
    summary, _ = run(SPACE + 'objective = "mine:never"', status=3)
    assert (summary["success"], summary["fun"]) == (False, None)


def test_an_exception_is_placed_and_the_best_point_is_kept(run):
    summary, printed = run(SPACE + 'objective = "mine:fragile"', status=2)
    assert "mine.py: line 13: the objective raised ZeroDivisionError" in printed
    assert summary["fun"] == pytest.approx(((np.array(summary["x"]) - 1) ** 2).sum())


@pytest.mark.parametrize(
    ("problem", "flags", "message"),
    [
        (SPACE + 'objective = "mine:cots"', [], "Did you mean cost?"),
        (SPACE + 'objective = "yours:cost"', [], "there is no module yours"),
        (SPACE + 'objective = "cost"', [], 'must be like "module:function"'),
        (SPACE + 'objectiv = "mine:cost"', [], "p.toml: [problem]: objectiv is not a setting"),
        (SPACE, [], "needs either objective"),
        ('bounds = [0, 1]\nobjective = "mine:cost"', [], "Add variables = N"),
        ('bounds = [[1, 0]]\nobjective = "mine:cost"', [], "p.toml: bounds[0] is (1, 0)"),
        ('bounds = [[0, inf]]\nobjective = "mine:cost"', [], "bounds[0]: the upper bound is missing"),
        (SPACE + 'objective = "mine:cost"\nstep = 2', [], "p.toml: step is 2, but it is a share"),
        (SPACE + 'objective = "mine:cost"\ndrifting = 1', [], "drifting must be true or false"),
        (SPACE + 'objective = "mine:cost"', ["--memory", "100"], "The least that fits"),
        (SPACE + 'objective = "mine:cost"', ["--max-time", "nan"], "command line: max_time must be"),
        (SPACE + 'objective = "mine:cost"\n[uav]', [], "needs exactly one of"),
        (SPACE + 'command = "./absent"', [], "./absent: cannot be started"),
    ],
)
def test_bad_input_is_named_and_earlier_results_stay(run, problem, flags, message):
    earlier, _ = run(SPACE + 'objective = "mine:cost"', optimizer="max_evals = 10")
    summary, printed = run(problem, *flags, status=2)
    assert message in printed
    assert summary == earlier


def test_init_writes_a_config_that_runs_and_overwrites_nothing(tmp_path):
    run_command("init", "problem", cwd=tmp_path)
    assert "already exists" in run_command("init", "problem", cwd=tmp_path, status=2).stderr
    done = run_command("run", "problem.toml", cwd=tmp_path)
    assert "\r" not in done.stderr and "%" in done.stderr
    page = check_page(tmp_path / "out" / "report.html")
    assert page.charts == 2 and "50,000" in page.text


def test_the_shipped_problem_hangs_the_chain(tmp_path):
    run_command("run", ROOT / "configs" / "problem.toml", "--out", tmp_path)
    # A catenary of this length and span has its centre of mass 0.1636 below the hooks.
    assert json.loads((tmp_path / "summary.json").read_text())["fun"] == pytest.approx(-0.1636, abs=0.01)


def test_a_terminal_gets_a_bar(tmp_path):
    ours, theirs = pty.openpty()
    words = command("run", ROOT / "examples/external/problem.toml", "--out", tmp_path)
    subprocess.run(words, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True)
    assert b"\r[------------------------]   1%" in os.read(ours, 10_000)
    radius = json.loads((tmp_path / "summary.json").read_text())["x"][0]
    assert radius == pytest.approx((500 / np.pi) ** (1 / 3), abs=0.05)


def test_a_misspelt_command(capsys):
    assert main(["rnu"]) == 2
    assert "Choose from: run, init" in capsys.readouterr().err


def test_starting_loads_no_application():
    script = "import sys, smsod_edge.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not [
        name for name in ("irrigation", "uav", "connect", "_report") if f"smsod_edge.{name}" in loaded
    ]
