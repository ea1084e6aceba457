import numpy as np
import pytest
from objectives import Blocks, Recorded, drive, outcome, ripples, rosenbrock, sphere

from smsod_edge import Optimizer, Terms, benchmarks, minimize


@pytest.mark.parametrize(
    ("problem", "target"),
    [
        (benchmarks.linkage(200, 5, seed=7, shuffle=True), 1e-15),
        (benchmarks.ellipsoids(100, seed=7, shuffle=True), 1e-3),
        (benchmarks.rastrigins(100, seed=7, shuffle=True), 1.2e3),
    ],
)
def test_a_thousand_variables_with_unknown_groups(problem, target):
    result = minimize(
        problem.objective, problem.bounds, max_evals=400_000, target=target, memory="8MB", seed=1
    )
    assert result.success
    assert sorted(map(sorted, result.groups)) == sorted(map(sorted, problem.groups))


@pytest.mark.arm
def test_small_blocks():
    problem = benchmarks.ellipsoids(8, k=5, seed=1, shuffle=True)
    assert minimize(problem.objective, problem.bounds, max_evals=20_000, seed=1).fun < 1e-12


def test_separable_variables_with_many_optima_are_solved_exactly():
    shift = np.random.default_rng(1).uniform(-4, 4, 30)
    assert minimize(lambda x: ripples(x - shift).sum(), [(-5, 5)] * 30, seed=1).fun < 1e-9


def test_a_small_budget_is_not_spent_on_grouping():
    problem = Blocks(50, 4)
    result = minimize(problem, problem.bounds, max_evals=3000, seed=1)
    assert len(result.groups) == 1
    assert result.fun < 0.01 * problem(np.zeros(200))


def test_it_is_already_good_before_grouping_ends():
    optimizer = Optimizer([(-5, 5)] * 500, max_evals=10**6, seed=1)
    assert optimizer.run(sphere, evaluations=2100).fun < 1e-6


def test_evaluations_go_where_they_pay():
    problem = Blocks(10, 6, ripples)
    weights = np.array([1e6] + [1e-3] * 9)
    fun = Recorded(lambda x: problem.terms(x) @ weights)
    minimize(fun, problem.bounds, groups=problem.groups, max_evals=30_000, seed=1)
    moves = (np.diff(fun.points, axis=0) != 0).sum(axis=0)[problem.index[:, 0]]
    assert moves[0] > 2 * moves[1:].mean()


def test_groups_that_interact_after_all_are_searched_together():
    goal = np.linspace(-4, 3, 10)
    result = minimize(lambda x: abs(x - goal).max(), [(-5, 5)] * 10, groups=[], max_evals=10_000, seed=1)
    assert result.fun < 1e-3


def test_a_start_without_a_value():
    result = minimize(lambda x: sphere(x) if x.min() > 0.1 else np.nan, [(-2, 2)] * 4, max_evals=1500, seed=1)
    assert result.fun < 1e-9


def test_a_long_valley_is_followed_to_its_end():
    assert minimize(rosenbrock, [(-5, 5)] * 40, max_evals=16_000, seed=1).fun < 1e-8


@pytest.mark.parametrize("searcher", ["cmaes", "lshade", "smsod", "scan", "lbfgs"])
def test_each_searcher_can_work_alone(searcher):
    problem = Blocks(3, 2, np.square)
    result = minimize(problem, problem.bounds, options={"searchers": [searcher]}, max_evals=6000, seed=1)
    assert result.fun < 0.05


def test_with_little_memory_a_large_group_goes_window_by_window():
    result = minimize(sphere, [(-5, 5)] * 1000, groups=[range(1000)], memory="80kB", max_evals=8000, seed=1)
    assert result.workspace_bytes <= 80_000
    assert result.fun < 1e-6


def test_with_terms_all_groups_advance_at_once():
    problem = benchmarks.linkage(10_000, 6, seed=1, shuffle=True)
    result = minimize(problem.terms, problem.bounds, max_evals=5000, target=1e-3, memory="32MB", seed=1)
    assert problem(result.x) == pytest.approx(result.fun)
    assert result.success


def test_with_terms_and_little_memory_groups_take_turns():
    problem = Blocks(100, 4)
    result = minimize(
        Terms(problem.terms, problem.index), problem.bounds, max_evals=4000, memory="60kB", seed=1
    )
    assert result.fun < 1e-6


def test_with_terms_global_search_is_parallel_too():
    problem = Blocks(60, 2, ripples)
    result = minimize(Terms(problem.terms, problem.index), problem.bounds, max_evals=4000, seed=1)
    assert result.fun == pytest.approx(problem(result.x))
    assert result.fun < 10


@pytest.mark.parametrize("groups", [None, [[i, i + 1] for i in range(0, 100, 2)]])
def test_overlapping_terms(groups):
    goal = np.cos(np.arange(100))
    chain = Terms(lambda x: np.diff(x - goal) ** 2 + (x - goal)[1:] ** 2, [[i, i + 1] for i in range(99)])
    assert minimize(chain, [(-5, 5)] * 100, groups=groups, max_evals=2000, seed=1).fun < 1e-6


def test_terms_without_a_value_are_mended_one_by_one():
    roots = Terms(lambda x: np.where(x > 1, (x - 2) ** 2, np.nan), [[i] for i in range(100)])
    assert minimize(roots, [(-5, 5)] * 100, max_evals=600, seed=1).fun < 1e-6


def test_terms_are_checked():
    with pytest.raises(ValueError, match=r"variables\[1\] lists variable 9"):
        minimize(Terms(np.square, [[0], [9]]), [(0, 1)] * 2)
    with pytest.raises(TypeError, match=r"shape \(1,\), one a term"):
        minimize(Terms(np.square, [[0, 1]]), [(0, 1)] * 2)


@pytest.mark.parametrize("memory", ["18kB", "30kB"])
def test_the_smallest_lanes_hold_every_searcher(memory):
    shift = np.linspace(-4, 4, 60)
    singles = Terms(lambda x: ripples(x - shift), [[i] for i in range(60)])
    options = {"searchers": ["cmaes", "lshade", "smsod"]}
    result = minimize(singles, [(-5, 5)] * 60, max_evals=3000, memory=memory, options=options, seed=1)
    assert result.fun == pytest.approx(singles(result.x))
    assert result.fun < 0.1 * singles(np.zeros(60))


def test_no_gradient_is_wasted_on_integers():
    goal = np.arange(200) % 2
    result = minimize(lambda x: abs(x - goal).sum(), [(0, 1)] * 200, integrality=True, max_evals=600, seed=1)
    assert result.fun == 0


def test_a_hundred_variables_that_all_interact():
    problem = benchmarks.ellipsoids(1, k=100, seed=1)
    assert minimize(problem.objective, problem.bounds, max_evals=60_000, seed=1).fun < 1e-6


@pytest.mark.parametrize("kind", ["groups", "integers", "fixed"])
def test_editing_the_last_candidate_equals_writing_it_afresh(kind):
    """`run` reuses one buffer, and `ask` never does."""
    problem = Blocks(40, 2, ripples)
    keywords = {"bounds": problem.bounds, "max_evals": 6000, "seed": 1} | {
        "groups": {"groups": problem.groups},
        "integers": {"groups": problem.groups, "integrality": [True, False] * 40},
        "fixed": {"bounds": [(-5, 5)] * 4 + [(1, 1)] * 76},
    }[kind]
    recorded, asked = Recorded(problem), Recorded(problem)
    mixed, plain = Optimizer(**keywords), Optimizer(**keywords)
    while not mixed.done:
        mixed.run(recorded, evaluations=97)
        assert outcome(mixed.result) == outcome(drive(plain, asked, 97))
        assert outcome(drive(mixed, recorded, 2)) == outcome(drive(plain, asked, 2))
    assert np.array_equal(recorded.points, asked.points)
