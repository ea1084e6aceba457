import math
import random

import numpy as np
import pytest
from objectives import METHODS, Blocks, drive, outcome, ripples, rosenbrock, sphere

from smsod_edge import Optimizer, minimize

BOX = [(-5, 5)] * 4


@pytest.mark.parametrize("method", METHODS)
def test_ask_and_tell_is_the_same_run_as_minimize(method):
    problem = Blocks(3, 2, ripples)
    keywords = {"method": method, "max_evals": 2500, "seed": 0}
    driven = drive(Optimizer(problem.bounds, **keywords), problem)
    assert outcome(driven) == outcome(minimize(problem, problem.bounds, **keywords))


@pytest.mark.arm
def test_a_run_in_slices_is_the_same_run():
    optimizer = Optimizer(BOX, max_evals=600, seed=3)
    while not optimizer.done:
        optimizer.run(rosenbrock, evaluations=37)
    assert outcome(optimizer.result) == outcome(minimize(rosenbrock, BOX, max_evals=600, seed=3))


@pytest.mark.arm
def test_the_order_of_telling_within_a_generation_does_not_matter():
    keywords = {"method": "cmaes", "max_evals": 400, "seed": 1, "options": {"population": 8}}
    optimizer = Optimizer(BOX, **keywords)
    while not optimizer.done:
        for x in reversed([optimizer.ask() for _ in range(8)]):
            optimizer.tell(rosenbrock(x), x)
    assert outcome(optimizer.result) == outcome(minimize(rosenbrock, BOX, **keywords))


@pytest.mark.parametrize("method", [method for method in METHODS if method != "lbfgs"])
def test_any_number_may_be_outstanding_and_some_may_fail(method):
    chance = random.Random(1)
    optimizer = Optimizer(BOX, method=method, max_evals=5000, seed=1)
    out, values = [], []
    while not optimizer.done:
        while len(out) < 5 and len(out) + len(values) < 5000:
            out.append(optimizer.ask())
        x = out.pop(chance.randrange(len(out)))
        values.append(math.nan if chance.random() < 0.02 else sphere(x))
        optimizer.tell(values[-1], x)
    assert optimizer.result.nfev == len(values) == 5000
    assert optimizer.result.fun == np.nanmin(values) < 0.05


def test_without_a_limit_it_goes_on():
    optimizer = Optimizer(BOX, seed=1)
    assert optimizer.run(sphere, evaluations=30_000).nfev == 30_000
    assert not optimizer.done


@pytest.mark.arm
def test_misuse_is_explained():
    optimizer = Optimizer(BOX, max_evals=2)
    assert math.isnan(optimizer.result.fun)
    with pytest.raises(RuntimeError, match=r"call ask\(\) first"):
        optimizer.tell(1.0)
    first, second = optimizer.ask(), optimizer.ask()
    with pytest.raises(RuntimeError, match="max_evals"):
        optimizer.ask()
    with pytest.raises(RuntimeError, match="say which"):
        optimizer.tell(1.0)
    with pytest.raises(ValueError, match="outside its bounds"):
        optimizer.tell(1.0, first + 100)
    with pytest.raises(TypeError, match="one real number"):
        optimizer.tell(first, 1.0)
    optimizer.tell(2.0, second)
    optimizer.tell(1.0)
    with pytest.raises(RuntimeError, match="done"):
        optimizer.ask()
    assert optimizer.result.x.tolist() == first.tolist()


def test_an_objective_cannot_reenter_its_optimizer():
    optimizer = Optimizer(BOX)
    with pytest.raises(RuntimeError, match="in use"):
        optimizer.run(lambda x: optimizer.ask()[0])
    assert optimizer.run(sphere, evaluations=500).fun < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_after_a_change_the_old_best_is_forgotten(method):
    optimizer = Optimizer(BOX, method=method, seed=1)
    optimizer.run(sphere, evaluations=5)
    stale = optimizer.ask()
    optimizer.changed()
    optimizer.tell(-1e9, stale)
    result = optimizer.run(lambda x: 10 + sphere(x - 0.2), evaluations=8000)
    assert result.fun == pytest.approx(10, abs=0.02)


def test_after_a_change_the_groups_are_kept():
    problem = Blocks(10, 4)
    optimizer = Optimizer(problem.bounds, seed=1)
    optimizer.run(problem, evaluations=4000)
    problem.shift += 0.05
    optimizer.changed()
    assert sorted(map(sorted, optimizer.result.groups)) == problem.groups
    assert optimizer.run(problem, evaluations=1500).fun < 1e-6


def test_grouping_survives_changes():
    problem = Blocks(10, 4)
    optimizer = Optimizer(problem.bounds, seed=1)
    for _ in range(20):
        optimizer.run(problem, evaluations=170)
        problem.shift += 0.01
        optimizer.changed()
    assert sorted(map(sorted, optimizer.result.groups)) == problem.groups


@pytest.mark.parametrize("method", ["auto", "ctr", "cmaes"])
@pytest.mark.parametrize(
    "driver", [drive, lambda optimizer, fun, steps: optimizer.run(fun, evaluations=steps)]
)
def test_changes_are_detected_by_scoring_a_point_again(method, driver):
    optimizer = Optimizer(BOX, method=method, options={"detect_changes": 50}, seed=1)
    driver(optimizer, sphere, 2010)
    result = driver(optimizer, lambda x: 10 + sphere(x - 0.2), 3000)
    assert result.nfev == 5010
    assert result.fun == pytest.approx(10, abs=0.01)


def test_probes_leave_a_steady_search_as_it_was():
    plain = Optimizer(BOX, method="cmaes", seed=1).run(rosenbrock, evaluations=490)
    probed = Optimizer(BOX, method="cmaes", options={"detect_changes": 50}, seed=1)
    assert probed.run(rosenbrock, evaluations=500).fun == plain.fun
