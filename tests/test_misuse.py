"""Objectives and callers that misbehave. Each works or fails clearly, and the optimizer stays usable."""

import contextlib
import math
import pickle
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from objectives import outcome, rosenbrock, sphere

from smsod_edge import Optimizer, Terms, benchmarks, find_groups, minimize

BOX = [(-5, 5)] * 4
LIMITS = {"max_evals": 300, "seed": 1}


def on_a_thread(fun):
    with ThreadPoolExecutor(1) as executor:
        return minimize(fun, BOX, workers=executor, **LIMITS)


# Each way in which the engine hands x to Python and takes a number back.
ROUTES = {
    "plain": lambda fun: minimize(fun, BOX, **LIMITS),
    "constrained": lambda fun: minimize(fun, BOX, constraints=lambda x: x[0] - 4, **LIMITS),
    "constraint": lambda fun: minimize(sphere, BOX, constraints=fun, **LIMITS),
    "executor": on_a_thread,
    "vectorized": lambda fun: minimize(lambda x: [*map(fun, x.T)], BOX, vectorized=True, **LIMITS),
    "terms": lambda fun: minimize(Terms(lambda x: [fun(x), 0], [range(4), [0]]), BOX, **LIMITS),
    "grouping": lambda fun: find_groups(fun, BOX),
}
every_route = pytest.mark.parametrize("route", ROUTES)

CALLS = {
    "ask": Optimizer.ask,
    "tell": lambda optimizer: optimizer.tell(-1.0),
    "run": lambda optimizer: optimizer.run(sphere, evaluations=1),
    "changed": Optimizer.changed,
    "save": lambda optimizer: optimizer.save("run.checkpoint"),
    "pickle": pickle.dumps,
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("caller", ["objective", "constraint", "move"])
def test_calling_back_into_the_optimizer_is_refused_and_changes_nothing(tmp_path, monkeypatch, caller, call):
    monkeypatch.chdir(tmp_path)

    def run(meddles):
        made, refusals = [], []

        def meddle(place):
            if made and meddles and place == caller:
                with pytest.raises(RuntimeError, match="in use") as refusal:
                    CALLS[call](made[0])
                refusals.append(refusal)
            return 0

        def move(x, uniforms):
            x[int(4 * uniforms[0])] += uniforms[1] - 0.5 + meddle("move")

        constraints = (lambda x: x[0] - 4 + meddle("constraint")) if caller == "constraint" else ()
        made.append(
            Optimizer(BOX, method="anneal", options={"move": move}, constraints=constraints, **LIMITS)
        )
        result = made[0].run(lambda x: sphere(x) + meddle("objective"))
        assert bool(refusals) == meddles
        return outcome(result)

    assert run(True) == run(False)


def test_an_objective_may_read_the_result_and_run_another_optimizer():
    optimizer, seen = Optimizer(BOX, **LIMITS), []

    def fun(x):
        seen.append(optimizer.result.nfev)
        minimize(sphere, BOX, max_evals=3)
        return rosenbrock(x)

    assert outcome(optimizer.run(fun)) == outcome(minimize(rosenbrock, BOX, **LIMITS))
    assert seen == list(range(300))


@every_route
@pytest.mark.parametrize("value", [None, "1.5", b"1", 1j, np.zeros((2, 2)), [None], {}, Ellipsis], ids=repr)
def test_a_value_that_is_no_number_is_refused_on_every_route(route, value):
    if route == "constraint" and isinstance(value, np.ndarray):
        value = value + 1j  # a constraint may return several numbers
    with pytest.raises(TypeError, match="real number"):
        ROUTES[route](lambda x: value)


def test_a_run_goes_on_after_a_value_that_was_no_number():
    optimizer = Optimizer(BOX, **LIMITS)
    with pytest.raises(TypeError, match="one real number"):
        optimizer.run(lambda x: x)
    result = optimizer.run(sphere)
    assert result.nfev == 300 and result.fun < 1e-9


def test_a_constraint_that_changes_its_length_is_refused():
    calls = iter(range(1, 10**6))
    with pytest.raises(ValueError, match="constraint"):
        minimize(sphere, BOX, constraints=lambda x: np.zeros(next(calls)), **LIMITS)


@every_route
@pytest.mark.parametrize("keep", [lambda x: x, lambda x: x[:], memoryview, weakref.ref])
def test_a_kept_x_is_never_written_to(route, keep):
    kept = []

    def fun(x):
        for reference, copy in kept[-3:]:
            earlier = reference() if isinstance(reference, weakref.ref) else reference
            assert earlier is None or np.array_equal(earlier, copy)
        kept.append((keep(x), x.copy()))
        return rosenbrock(x)

    ROUTES[route](fun)
    assert len(kept) > 3


def shrink(x):
    with contextlib.suppress(ValueError):  # a view cannot be
        x.resize(1, refcheck=False)


@every_route
@pytest.mark.parametrize("spoil", [shrink, lambda x: x.fill(math.nan), lambda x: x.setflags(write=False)])
def test_spoiling_x_changes_nothing(route, spoil):
    def vandal(x):
        value = rosenbrock(x)
        spoil(x)
        return value

    assert repr(ROUTES[route](vandal)) == repr(ROUTES[route](rosenbrock))


def test_the_optimizer_keeps_none_of_the_callers_arrays():
    def arrays():
        indices = np.arange(4, dtype=np.int32).reshape(2, 2)
        return {
            "bounds": np.array(BOX, float),
            "x0": np.ones(4),
            "groups": indices,
            "integrality": np.eye(4)[0],
        }

    given = arrays()
    optimizer = Optimizer(**given, **LIMITS)
    for array in given.values():
        array.fill(10**9)
    while not optimizer.done:
        x = optimizer.ask()
        value = rosenbrock(x)
        x.fill(math.nan)
        optimizer.tell(value)
        optimizer.result.x.fill(math.nan)
    assert outcome(optimizer.result) == outcome(minimize(rosenbrock, **arrays(), **LIMITS))


def test_a_second_thread_is_refused_and_may_watch_a_compiled_run(tmp_path, monkeypatch):
    """The run holds no GIL, so these calls really meet it."""
    monkeypatch.chdir(tmp_path)
    problem, stop = benchmarks.rastrigins(3, k=4, seed=1), threading.Event()
    optimizer, refused = Optimizer(problem.bounds, seed=1, callback=lambda _: stop.is_set()), set()

    def search():
        while not optimizer.done:
            with contextlib.suppress(RuntimeError):  # it may be the second caller too
                optimizer.run(problem.objective)

    with ThreadPoolExecutor(1) as executor:
        running = executor.submit(search)
        try:
            while not running.done() and (len(refused) < 3 or optimizer.result.nfev < 20_000):
                result = optimizer.result
                assert sorted(i for group in result.groups for i in group) in ([], [*range(12)])
                for call in ("tell", "save", "pickle"):
                    try:
                        CALLS[call](optimizer)
                    except RuntimeError as error:
                        refused |= {call} if "in use" in str(error) else set()
                    except (pickle.PicklingError, AttributeError):  # the callback is a lambda
                        pass
        finally:
            stop.set()
        running.result()
    unwatched = Optimizer(problem.bounds, seed=1).run(problem.objective, evaluations=optimizer.result.nfev)
    assert outcome(optimizer.result) == outcome(unwatched)


def test_threads_that_retry_can_share_asking_and_telling():
    optimizer = Optimizer(BOX, method="cmaes", seed=1)

    def retried(call, *arguments):
        while True:
            try:
                return call(*arguments)
            except RuntimeError as error:
                assert "in use" in str(error)

    def work(_):
        x = retried(optimizer.ask)
        retried(optimizer.tell, sphere(x), x)
        return sphere(x)

    with ThreadPoolExecutor(4) as executor:
        values = list(executor.map(work, range(1000)))
    assert (optimizer.result.nfev, optimizer.result.fun) == (1000, min(values))
