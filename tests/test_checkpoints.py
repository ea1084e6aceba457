import pickle

import numpy as np
import pytest
from objectives import METHODS, Blocks, drive, noisy, outcome, ripples, rosenbrock

from smsod_edge import Optimizer, Terms

BOX = [(-5, 5)] * 4


def broken_run(optimizer, fun, stride):
    while not optimizer.done:
        optimizer.run(fun, evaluations=stride)
        optimizer = pickle.loads(pickle.dumps(optimizer))
    return outcome(optimizer.result)


def in_ball(x):
    return x @ x - 4


@pytest.mark.parametrize("method", METHODS)
def test_a_resumed_run_equals_an_unbroken_one(method):
    problem = Blocks(3, 3, ripples)
    runs = [Optimizer(problem.bounds, method=method, max_evals=3000, seed=1) for _ in range(2)]
    assert broken_run(runs[0], problem, 53) == outcome(runs[1].run(problem))


def test_it_resumes_from_every_point_of_grouping():
    problem = Blocks(3, 2)
    runs = [Optimizer(problem.bounds, max_evals=250, seed=1) for _ in range(2)]
    assert broken_run(runs[0], problem, 1) == outcome(runs[1].run(problem))
    assert len(runs[1].result.groups) == 3


@pytest.mark.parametrize("kind", ["terms", "race", "constraints", "integers", "little memory", "probes"])
def test_every_kind_of_auto_run_resumes(kind):
    problem = Blocks(45 if kind == "race" else 6, 2, ripples)
    fun = Terms(problem.terms, problem.index) if kind == "terms" else problem
    keywords = {"max_evals": 2500, "seed": 1} | {
        "terms": {"terms": problem.index},
        "race": {"groups": problem.groups, "max_evals": 20_000},
        "constraints": {"constraints": in_ball},
        "integers": {"integrality": [True, False] * 6},
        "probes": {"options": {"detect_changes": 20}},
        "little memory": {"memory": "12kB"},
    }[kind]
    runs = [Optimizer(problem.bounds, **keywords) for _ in range(2)]
    assert broken_run(runs[0], fun, keywords["max_evals"] // 67) == outcome(runs[1].run(fun))


@pytest.mark.parametrize("blocks", [2, 15])
@pytest.mark.parametrize("deviation", [1e-7, 1e-3, 0.1])
@pytest.mark.parametrize("kind", ["plain", "terms", "constraints", "drifting", "target"])
def test_every_kind_of_noisy_run_resumes_and_is_the_same_in_batches(kind, deviation, blocks):
    problem = Blocks(blocks, 2)
    keywords = {"max_evals": 500 * blocks, "seed": 1, "memory": "1MB"} | {
        "plain": {"x0": np.zeros(2 * blocks)},
        "terms": {"terms": problem.index},
        "constraints": {"constraints": in_ball},
        "drifting": {"drifting": True},
        "target": {"target": 1e-3},
    }[kind]

    def fun():
        read = noisy(problem.terms if kind == "terms" else problem, deviation, relative=True)
        return Terms(read, problem.index) if kind == "terms" else read

    unbroken = outcome(Optimizer(problem.bounds, **keywords).run(fun()))
    assert broken_run(Optimizer(problem.bounds, **keywords), fun(), 7 * blocks + 3) == unbroken
    if kind not in ("terms", "target"):
        read, batched = fun(), Optimizer(problem.bounds, vectorized=True, **keywords)
        assert outcome(batched.run(lambda columns: [read(x.copy()) for x in columns.T])) == unbroken


@pytest.mark.arm
@pytest.mark.parametrize("asks_again", [False, True])
def test_an_outstanding_candidate_survives(tmp_path, asks_again):
    optimizer = Optimizer(BOX, method="smsod", max_evals=500, seed=1)
    drive(optimizer, rosenbrock, 230)
    x = optimizer.ask()
    optimizer.save(tmp_path / "run")
    loaded = Optimizer.load(tmp_path / "run")
    if asks_again:
        assert np.array_equal(loaded.ask(), x)
    for each in (optimizer, loaded):
        each.tell(rosenbrock(x))
    assert outcome(drive(loaded, rosenbrock)) == outcome(drive(optimizer, rosenbrock))


def test_the_functions_must_be_passed_again(tmp_path):
    Optimizer(BOX, constraints=in_ball, max_evals=300, seed=1).save(tmp_path / "run")
    with pytest.raises(ValueError, match="same constraints"):
        Optimizer.load(tmp_path / "run")
    assert Optimizer.load(tmp_path / "run", constraints=in_ball).run(rosenbrock).feasible


@pytest.mark.arm
def test_a_damaged_file_is_refused(tmp_path):
    path = tmp_path / "run"
    Optimizer(BOX).save(path)
    data = bytearray(path.read_bytes())
    data[-20] ^= 1
    path.write_bytes(data)
    with pytest.raises(ValueError, match=r"run.*damaged"):
        Optimizer.load(path)
