import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from objectives import Recorded, noisy, rosenbrock, sphere
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from smsod_edge import Terms, minimize, scipy_method

SQUARE = [(-2, 2)] * 2


@pytest.mark.parametrize(
    "disc",
    [
        lambda x: x @ x - 1,
        NonlinearConstraint(lambda x: x @ x, -np.inf, 1),
        [{"type": "ineq", "fun": lambda x, radius: radius - x @ x, "args": (1,)}],
    ],
)
def test_each_form_of_constraint(disc):
    result = minimize(np.sum, SQUARE, constraints=disc, max_evals=2000, seed=1)
    assert result.feasible
    assert result.x @ result.x <= 1
    assert result.fun == pytest.approx(-(2**0.5), abs=1e-7)


@pytest.mark.parametrize("method", ["smsod", "lshade", "cmaes", "anneal"])
def test_feasible_points_beat_infeasible_ones(method):
    fun = Recorded(np.sum)
    result = minimize(fun, SQUARE, method=method, constraints=Bounds(0.5, 9), max_evals=4000, seed=1)
    assert result.fun == min(x.sum() for x in fun.points if x.min() >= 0.5) < 1.05


def test_hock_and_schittkowski_problem_71():
    limits = [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)]
    result = minimize(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2], [(1, 5)] * 4, constraints=limits, max_evals=5000, seed=1
    )
    assert result.success
    assert result.fun == pytest.approx(17.0140173, abs=1e-5)


def test_a_shared_budget_over_many_variables():
    budget = LinearConstraint(np.ones(60), -np.inf, 30)
    result = minimize(
        lambda x: ((x - 1) ** 2).sum(), [(-2, 2)] * 60, constraints=budget, max_evals=8000, seed=1
    )
    assert result.x.sum() <= 30
    assert result.fun == pytest.approx(15, abs=1e-4)


def test_a_quadratic_with_linear_limits_takes_about_one_gradient():
    limits = LinearConstraint([[1, 1, 1, 1, 1], [0, 0, 0, -1, 1]], -np.inf, [5, 0])
    goal = np.arange(5)
    result = minimize(lambda x: ((x - goal) ** 2).sum(), [(-9, 9)] * 5, constraints=limits, target=5.500001)
    assert result.success and result.nfev <= 10


@pytest.mark.parametrize("number", [1, 3, 4, 5, 6, 7, 9, 10, 11, 13, 14, 15, 16, 18, 19, 23, 24])
def test_cec_2006_to_its_best_known_values(number):
    pygmo = pytest.importorskip("pygmo")
    problem = pygmo.problem(described := pygmo.cec2006(number))
    equalities, best = problem.get_nec(), problem.fitness(described.best_known())[0]
    lower = np.repeat([0, -np.inf], [equalities, problem.get_nic()])
    result = minimize(
        lambda x: problem.fitness(x)[0],
        np.column_stack(problem.get_bounds()),
        constraints=NonlinearConstraint(lambda x: problem.fitness(x)[1:], lower, 0),
        max_evals=200 * problem.get_nx(),
        options={"equality_tolerance": 1e-4},
        seed=1,
    )
    assert result.feasible and result.fun == pytest.approx(best, rel=1e-3)


@given(seed=st.integers(0, 10**6), n=st.integers(2, 12), rows=st.integers(1, 20))
def test_a_linear_programme_ends_where_highs_does(seed, n, rows):
    random = np.random.default_rng(seed)
    costs, matrix = (
        random.normal(size=n),
        random.normal(size=(rows, n)) * 10 ** random.uniform(-3, 3, (rows, 1)),
    )
    limits = matrix @ random.uniform(-1, 1, n) + 0.1 * abs(matrix).sum(axis=1)
    best = optimize.linprog(costs, matrix, limits, bounds=(-2, 2)).fun
    constraint = LinearConstraint(matrix, -np.inf, limits)
    result = minimize(costs.__matmul__, [(-2, 2)] * n, constraints=constraint, max_evals=25 * n, seed=1)
    assert result.feasible and result.fun == pytest.approx(best, abs=1e-6)


def test_kinks_under_a_running_total_come_near_the_linear_programme():
    hours, random = 72, np.random.default_rng(1)
    wanted, weights, total = random.normal(0.3, 1, hours), random.uniform(1, 3, hours), np.tri(hours)
    none, one = np.zeros((hours, hours)), np.eye(hours)
    rows = np.block([[one, -one], [-one, -one], [total, none], [-total, none]])
    limits = np.concatenate([wanted, -wanted, np.full(2 * hours, 2)])
    best = optimize.linprog(np.append(np.zeros(hours), weights), rows, limits, bounds=(-9, 9)).fun
    level = LinearConstraint(total, -2, 2)
    result = minimize(
        lambda x: weights @ abs(x - wanted), [(-9, 9)] * hours, constraints=level, max_evals=15_000, seed=1
    )
    assert result.feasible and result.fun == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("shared", [False, True])
def test_terms_need_one_full_gradient_and_then_a_few_evaluations_a_step(shared):
    n, random = 1000, np.random.default_rng(1)
    goal, blocks = random.uniform(0.6, 1.5, n), random.permutation(n).reshape(-1, 4)
    if shared:
        limits, best = LinearConstraint(np.ones(n), -np.inf, n / 2), (goal.sum() - n / 2) ** 2 / n
    else:
        limits = NonlinearConstraint(lambda x: (x[blocks] ** 2).sum(axis=1), 1, 1)
        best = ((np.linalg.norm(goal[blocks], axis=1) - 1) ** 2).sum()
    fun = Terms(lambda x: ((x - goal)[blocks] ** 2).sum(axis=1), blocks)
    result = minimize(
        fun, [(-3, 3)] * n, np.ones(n), constraints=limits, max_evals=n + 150, memory="4MB", seed=1
    )
    assert result.feasible and result.fun == pytest.approx(best, rel=1e-6)


def test_a_jacobian_that_does_not_fit_leaves_the_search_to_the_penalty():
    rows = np.random.default_rng(1).uniform(0, 1, (60, 30))
    limits = LinearConstraint(rows, -np.inf, rows.sum(axis=1) / 2)
    results = [
        minimize(sphere, [(-2, 2)] * 30, constraints=limits, max_evals=12_000, memory=memory, seed=1)
        for memory in ("90kB", "8MB")
    ]
    assert results[0].workspace_bytes <= 90_000
    assert results[0].feasible and results[0].fun == pytest.approx(results[1].fun, rel=0.01)


@pytest.mark.parametrize("least", [-9, 1])
def test_under_noise_the_answer_is_feasible_and_its_value_honest(least):
    def cost(x):
        return ((x - 1) ** 2).sum()

    limits = NonlinearConstraint(lambda x: x @ x, least, 1)
    result = minimize(noisy(cost, 0.05), [(-3, 3)] * 4, constraints=limits, max_evals=1500, seed=1)
    assert result.feasible and cost(result.x) < 1.06 and result.fun == pytest.approx(cost(result.x), abs=0.06)


def test_coarse_readings_get_wide_differences():
    result = minimize(lambda x: round(sphere(x), 2), [(-2, 2)] * 4, constraints=np.sum, max_evals=300, seed=1)
    assert result.feasible and result.fun == pytest.approx(1.96, abs=0.011)


def test_an_impossible_request_says_so():
    result = minimize(np.sum, SQUARE, constraints=lambda x: 3 - x[0], max_evals=1000, seed=1)
    assert not result.feasible
    assert not result.success
    assert result.constr_violation == pytest.approx(1)
    assert "no feasible point" in result.message


def test_a_knapsack_comes_near_the_exact_answer():
    random = np.random.default_rng(0)
    weights, values = random.integers(5, 40, (2, 25))
    load = LinearConstraint(weights, -np.inf, 200)
    exact = optimize.milp(-values, constraints=load, integrality=1, bounds=Bounds(0, 1)).fun
    result = minimize(lambda x: -values @ x, [(0, 1)] * 25, constraints=load, integrality=True, seed=1)
    assert weights @ result.x <= 200
    assert exact - 1e-6 <= result.fun <= 0.97 * exact


def test_mixed_integers():
    goal = np.array([2.4, -1.3, 0.6, 3.3])
    result = minimize(lambda x: ((x - goal) ** 2).sum(), [(-5, 5)] * 4, integrality=[1, 0, 1, 0], seed=1)
    assert result.x == pytest.approx([2, -1.3, 1, 3.3], abs=1e-6)


@pytest.mark.parametrize(
    ("constraint", "error", "message"),
    [
        (3, TypeError, r"constraints\[0\] must be"),
        (lambda x: x[0] > 0, TypeError, "real numbers"),
        ({"type": "less"}, ValueError, "ineq"),
        (LinearConstraint(np.ones(3), 0, 1), ValueError, "3 columns"),
    ],
)
def test_bad_constraints_are_named(constraint, error, message):
    with pytest.raises(error, match=message):
        minimize(np.sum, SQUARE, constraints=constraint)


def test_as_a_method_of_scipy():
    seen = []
    result = optimize.minimize(
        rosenbrock,
        np.zeros(3),
        method=scipy_method,
        bounds=Bounds(-2, 2),
        constraints={"type": "ineq", "fun": lambda x: 0.5 - x[0]},
        callback=lambda intermediate_result: seen.append(intermediate_result.fun),
        options={"maxfev": 3000, "seed": 1},
    )
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.nfev) == (True, 3000)
    assert result.x[0] == pytest.approx(0.5, abs=1e-6)
    assert seen[-1] >= result.fun
    with pytest.raises(ValueError, match="bounds="):
        optimize.minimize(rosenbrock, [0, 0], method=scipy_method)
