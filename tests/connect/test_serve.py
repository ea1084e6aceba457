import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, command, require, run_command

from smsod_edge import minimize
from smsod_edge._connect.protocol.large_requests import MOST_REQUEST_BYTES
from smsod_edge._connect.protocol.session import Session
from smsod_edge._engine.run.methods import METHODS
from smsod_edge._jobs.job import Job
from smsod_edge._support.io import ConfigTable, json_text

START = {"op": "start", "bounds": [[-5, 5]] * 3, "max_evals": 60, "seed": 1, "method": "cmaes"}


def cost(x):
    return sum((value - 1) ** 2 for value in x)


EXPECTED = minimize(cost, START["bounds"], max_evals=60, seed=1, method="cmaes").x.tolist()


def client(checkpoint=None):
    session = Session(Job(ConfigTable({}), checkpoint_path=checkpoint))
    return lambda **request: json.loads(json_text(session.answer(json.dumps(request).encode())))


def test_long_lists_are_read_exactly_and_other_bulk_is_refused():
    n = 30_000
    start = {"op": "start", "bounds": [[-i, i + 0.5] for i in range(n)], "x0": [i / 3 for i in range(n)]}
    call = client()
    assert "bounds must be a list of lists" in call(**start | {"bounds": [*start["bounds"], [1]]})["error"]
    assert "does not fit" in call(**start | {"x0": start["x0"][1:]})["error"]
    assert "1,500,000 values" in call(op="ask", tag=[[]] * 600_000)["error"]
    assert "8 MB" in call(op="ask", tag="x" * 9_000_000)["error"]
    assert call(**start)["variables"] == call(**start)["variables"] == n
    assert "running already" in call(**start | {"x0": [0.25] * n})["error"]
    assert call(op="ask")["x"] == pytest.approx(start["x0"])


def finish(call):
    while "x" in (candidate := call(op="ask")):
        call(op="tell", id=candidate["id"], value=cost(candidate["x"]))
    return call(op="result")["x"]


def test_the_protocol_gives_what_minimize_gives_in_any_order():
    call = client()
    assert call(**START) == {"protocol": 1, "variables": 3, "nfev": 0, "resumed": False}
    candidates = [call(op="ask") for _ in range(3)]
    assert call(op="result")["pending"] == [1, 2, 3]
    for candidate in reversed(candidates):
        call(op="tell", id=candidate["id"], value=cost(candidate["x"]))
    assert finish(call) == EXPECTED


def test_a_failed_measurement_and_a_change():
    call = client()
    call(**START)
    call(op="ask")
    assert call(op="tell", value=None) == {"fun": None, "nfev": 1, "done": False}
    call(op="ask")
    assert call(op="tell", value=3)["fun"] == 3
    call(op="changed")
    assert call(op="result")["fun"] is None


def test_bad_requests_and_duplicates_change_nothing():
    call = client()
    assert "no problem yet" in call(op="ask")["error"]
    assert "bounds[0]" in call(op="start", bounds=[[1, 0]], target=1e9)["error"]
    call(**START)
    first = call(op="ask", tag="a")
    assert call(op="ask", tag="a") == first
    for request, cause in [
        ({"op": "aks"}, "op cannot be"),
        ({"op": "tell", "id": 1}, "value is missing"),
        ({"op": "tell", "id": 1, "value": "low"}, "value must be a number"),
        ({"op": "tell", "id": 2, "value": 0}, "candidate 2 is not waiting"),
        ({"op": "save"}, "--checkpoint"),
        (START | {"seed": 2}, "running already"),
    ]:
        assert cause in call(**request)["error"]
    told = [call(op="tell", id=1, value=cost(first["x"]), tag="b") for _ in range(2)]
    assert told[0] == told[1] and told[1]["nfev"] == 1
    assert finish(call) == EXPECTED


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 3) | st.floats() | st.text(max_size=2), st.lists, max_leaves=5
)
KEYS = [
    "bounds",
    "variables",
    "x0",
    "groups",
    "group_size",
    "integrality",
    "memory",
    "options",
    "id",
    "value",
    "tag",
]


@given(st.sampled_from(["start", "tell", "ask"]), st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_request_gets_a_reply(op, values):
    call = client()
    if op != "start":
        call(**START), call(op="ask")
    reply = call(**(START if op == "start" else {"op": op}) | values)
    assert reply.keys() & {"error", "nfev", "x"}


def test_a_restart_repeats_what_was_out_and_never_reuses_an_id(tmp_path):
    call = client(tmp_path / "state")
    call(**START)
    out = call(op="ask")
    call(op="save")
    lost = call(op="ask")

    call = client(tmp_path / "state")
    assert "another problem" in call(**START | {"seed": 2})["error"]
    assert call(**START)["resumed"]
    assert call(op="ask") == out
    call(op="tell", value=cost(out["x"]))
    again = call(op="ask")
    assert "not waiting" in call(op="tell", id=lost["id"], value=0)["error"]
    call(op="tell", value=cost(again["x"]))
    assert finish(call) == EXPECTED


def test_a_version_1_session_checkpoint_resumes(tmp_path):
    call = client(Path(shutil.copy(Path(__file__).with_name("session-v1.checkpoint"), tmp_path)))
    assert call(**START) == {"protocol": 1, "variables": 3, "nfev": 10, "resumed": True}
    assert call(op="ask")["id"] == 11


def test_lines_however_they_arrive():
    lines = [
        "\ufeff" + json.dumps(START) + "\r",
        "",
        "{",
        "[]",
        "x" * (MOST_REQUEST_BYTES + 70_000),
        '{"op": "ASK"}',
    ]
    replies = [json.loads(line) for line in run_command("serve", input="\n".join(lines)).stdout.splitlines()]
    assert [next(iter(reply)) for reply in replies] == ["protocol", "error", "error", "error", "id"]
    assert "limit of 32 MB" in replies[3]["error"]


def test_sigterm_saves_while_the_client_is_silent(tmp_path):
    words = ("serve", ROOT / "examples/mqtt_problem.toml", "--checkpoint", tmp_path / "state")
    with subprocess.Popen(
        command(*words), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as server:
        server.stdin.write(b'{"op": "ask"}\n{"op": "tell", "value": 7}\n')
        server.stdout.readline(), server.stdout.readline()
        server.terminate()
        assert server.wait(60) == 0
    assert json.loads(run_command(*words, input='{"op": "result"}').stdout)["fun"] == 7


def test_the_manuals_conversation():
    lines = (ROOT / "docs/controllers.md").read_text(encoding="utf-8").splitlines(keepends=True)
    requests, replies = (
        "".join(line[2:] for line in lines if line.startswith(mark)) for mark in ("> ", "< ")
    )
    assert run_command("serve", input=requests).stdout == replies != ""


def test_the_c_client(tmp_path):
    require(shutil.which("cc"), "needs a C compiler")
    source = ROOT / "examples/serve_client.c"
    subprocess.run(
        ["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", source, "-o", tmp_path / "client"], check=True
    )
    printed = subprocess.check_output([tmp_path / "client", *command("serve")], text=True, timeout=120)
    assert printed.endswith("at 1.000 -2.000 1.000\n")


def test_the_control_loop_example_improves_and_resumes(tmp_path):
    words = [sys.executable, ROOT / "examples/control_loop.py", tmp_path / "state"]
    first, second = (subprocess.check_output(words, text=True) for _ in range(2))
    assert first.split("The safe")[0] == second.split("The safe")[0]
    tuned, safe = map(float, re.findall(r"cost (?:about )?(\d\.\d+)", first))
    assert tuned < 0.4 * safe


def test_a_plant_is_served_with_earlier_data_and_rounded_settings():
    call, random = client(), np.random.default_rng(1)
    plant = {"x0": [0, 0, 0], "step": [0.01, 0.02, 0.01], "noise": 0.05, "drifting": True, "max_evals": 300}
    assert call(**START | plant | {"method": "auto"})["variables"] == 3
    assert call(op="tell", x=[3, 3, 3], value=12) == {"fun": 12, "nfev": 1, "done": False}
    assert "x[1] is 9.0, outside" in call(op="tell", x=[0, 9, 0], value=1)["error"]
    while "x" in (candidate := call(op="ask")):
        applied = np.round(candidate["x"], 2).tolist()
        named = {"id": candidate["id"]} if candidate["id"] % 2 else {}
        assert "fun" in call(op="tell", x=applied, value=cost(applied) + 0.05 * random.normal(), **named)
    result = call(op="result")
    assert cost(result["x"]) < 0.05 and (result["nfev"], result["pending"]) == (300, [])
    assert result["x"] == np.round(result["x"], 2).tolist()


def test_a_bound_of_null_is_named_as_missing():
    reply = client()(**START | {"bounds": [[0, 1], [0, None]]})
    assert "bounds[1]: the upper bound is missing" in reply["error"]


def test_a_version_1_session_checkpoint_outlives_its_method(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "cmaes", replace(METHODS["cmaes"], revision=METHODS["cmaes"].revision + 1))
    call = client(Path(shutil.copy(Path(__file__).with_name("session-v1.checkpoint"), tmp_path)))
    assert call(**START) == {
        "protocol": 1,
        "variables": 3,
        "nfev": 10,
        "resumed": True,
        "resumed_exactly": False,
    }
    stored = call(op="result")["fun"]
    assert cost(finish(call)) < stored and call(op="result")["nfev"] == 60
