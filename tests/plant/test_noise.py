"""Readings that are noisy or coarse."""

import itertools
import re

import numpy as np
import pytest
from objectives import Blocks, bowl, noisy, rastrigin, rosenbrock

from smsod_edge import Optimizer, Terms, find_groups, minimize

BOX = [(-5, 5)] * 4
SEEDS = range(7)


@pytest.mark.parametrize(("n", "budget"), [(1, 100), (4, 500), (16, 1500), (60, 8000)])
def test_the_answer_is_far_better_than_one_reading_can_tell_and_its_value_is_honest(n, budget):
    results = [minimize(noisy(bowl, 1, seed), [(-5, 5)] * n, max_evals=budget, seed=seed) for seed in SEEDS]
    assert np.median([bowl(result.x) for result in results]) < 0.15
    assert abs(np.mean([result.fun - bowl(result.x) for result in results])) < 0.3


@pytest.mark.parametrize("n", [4, 60])
def test_the_answer_has_always_been_measured(n):
    optimizer, read, tried = Optimizer([(-5, 5)] * n, max_evals=600, seed=1), noisy(bowl, 0.5), set()
    while not optimizer.done:
        x = optimizer.ask()
        tried.add(x.tobytes())
        optimizer.tell(read(x))
        assert optimizer.result.x.tobytes() in tried


@pytest.mark.parametrize("keywords", [{}, {"noise": 1}, {"constraints": lambda x: x[0] - 3}])
@pytest.mark.parametrize("x0", [None, np.ones(4)])
def test_luck_never_meets_a_target_below_the_least(keywords, x0):
    for seed in SEEDS:
        result = minimize(noisy(bowl, 1, seed), BOX, x0, max_evals=600, target=-0.1, seed=seed, **keywords)
        assert (result.nfev, result.success) == (600, False)


@pytest.mark.parametrize("keywords", [{}, {"constraints": lambda x: x[0] - 3}])
def test_a_target_that_is_really_met_ends_the_run(keywords):
    for seed in SEEDS:
        result = minimize(noisy(bowl, 0.1, seed), BOX, max_evals=3000, target=0.5, seed=seed, **keywords)
        assert result.success and result.nfev < 1000 and bowl(result.x) < 0.5


@pytest.mark.parametrize(("noise", "evaluations"), [(None, 2), (0, 1)])
def test_a_start_that_meets_the_target_is_read_again_unless_there_is_no_noise(noise, evaluations):
    result = minimize(bowl, BOX, np.ones(4), target=0, noise=noise)
    assert (result.nfev, result.success) == (evaluations, True)


@pytest.mark.parametrize("noise", [None, 0.3])
def test_the_message_gives_the_noises_size(noise):
    message = minimize(noisy(bowl, 0.3), BOX, noise=noise, max_evals=1000, seed=1).message
    assert float(re.search(r"Readings vary by about ([\d.]+),", message)[1]) == pytest.approx(0.3, rel=0.4)
    assert "vary" not in minimize(bowl, BOX, max_evals=100).message


def test_multiplicative_noise_does_not_stop_convergence():
    reads = [noisy(rosenbrock, 0.1, seed, relative=True) for seed in SEEDS]
    assert np.median([rosenbrock(minimize(read, BOX, max_evals=2000, seed=1).x) for read in reads]) < 1e-8


def test_noise_that_begins_late_is_found():
    calls, read = itertools.count(), noisy(bowl, 0.1)
    result = minimize(lambda x: bowl(x) if next(calls) < 60 else read(x), BOX, max_evals=1000, seed=1)
    assert bowl(result.x) < 0.01 and abs(result.fun) < 0.08


def test_noise_that_rounding_hides_at_first_is_found():
    def lucky_start(x):
        return round(read(x) if next(calls) >= 2 else bowl(x), 1)

    calls, read = itertools.count(), noisy(bowl, 0.2)
    result = minimize(lucky_start, BOX, max_evals=600, seed=1)
    assert bowl(result.x) < 0.05 and abs(result.fun) < 0.15


def test_a_few_wild_readings_do_not_decide_the_answer():
    def spiky(seed):
        random = np.random.default_rng(seed)
        return lambda x: bowl(x) + random.normal() * (30 if random.random() < 0.03 else 0.1)

    assert np.median([bowl(minimize(spiky(seed), BOX, max_evals=400, seed=seed).x) for seed in SEEDS]) < 0.05


@pytest.mark.parametrize(
    ("instrument", "error"),
    [
        (lambda value: float(f"{value + 1:.3g}"), 0.005),
        (lambda value: round(value, 1), 0.05),
        (lambda value: round(value / 0.0322) * 0.0322, 0.02),
        (lambda value: float(np.float32(value + 1)), 1e-7),
    ],
)
def test_coarse_readings_that_repeat_give_a_point_with_its_own_reading(instrument, error):
    result = minimize(lambda x: instrument(bowl(x)), [(-5, 5)] * 6, max_evals=300, seed=1)
    assert bowl(result.x) < error
    assert result.fun == instrument(bowl(result.x))


BLOCKS = Blocks(15, 4, lambda z: z**2 * np.logspace(0, 3, 4))


@pytest.mark.parametrize(
    "read",
    [
        noisy(BLOCKS, 1e-9, relative=True),
        lambda x: float(f"{BLOCKS(x):g}"),
        lambda x: BLOCKS(x) ** 0.5,
        lambda x: BLOCKS(x) ** 2,
    ],
)
def test_groups_are_found_through_jitter_printing_and_powers(read):
    result = minimize(read, BLOCKS.bounds, max_evals=12_000, seed=1)
    assert BLOCKS(result.x) < 1e-10
    assert sum(sorted(group) in BLOCKS.groups for group in result.groups) >= 13


def test_a_power_that_holds_in_one_basin_only_is_given_up():
    """The square of a cone is a sum, but not once the cone has been lifted."""
    tip = np.linspace(-3, 3, 40)
    optimizer = Optimizer([(-5, 5)] * 40, seed=1)
    assert len(optimizer.run(lambda x: np.linalg.norm(x - tip), evaluations=3000).groups) == 40
    optimizer.changed()
    assert len(optimizer.run(lambda x: np.linalg.norm(x + tip) + 5, evaluations=3000).groups) == 1


def test_find_groups_sees_through_jitter():
    assert (
        sorted(map(sorted, find_groups(noisy(BLOCKS, 1e-8, relative=True), BLOCKS.bounds).groups))
        == BLOCKS.groups
    )


@pytest.mark.parametrize(
    ("level", "error"), [(1e-6, 1e-9), (1e-4, 1e-3), (1e-3, 0.1), (1e-2, 100), (0.1, 500)]
)
def test_quality_fades_gradually(level, error):
    assert BLOCKS(np.zeros(60)) > 30_000
    result = minimize(noisy(BLOCKS, level, relative=True), BLOCKS.bounds, max_evals=12_000, seed=1)
    assert BLOCKS(result.x) < error


def test_a_trace_of_noise_does_not_cost_the_global_search():
    def wavy(x):
        return rastrigin(x - 1.3)

    for x0 in (None, np.full(4, -3)):
        assert wavy(minimize(noisy(wavy, 1e-9), BOX, x0, max_evals=4000, seed=1).x) < 1e-6


def test_noisy_terms_advance_side_by_side():
    problem = Blocks(100, 3, np.square)
    result = minimize(Terms(noisy(problem.terms, 0.1), problem.index), problem.bounds, max_evals=600, seed=1)
    assert problem(result.x) < 2 and result.fun == pytest.approx(problem(result.x), abs=4)


def test_noise_with_integers_and_an_optimum_on_a_bound():
    bounds = [(-9, 9), (-9, 9), (2, 5), (-5, 5)]
    result = minimize(noisy(bowl, 0.2), bounds, integrality=[1, 1, 0, 0], max_evals=500, seed=1)
    assert result.x == pytest.approx([1, 1, 2, 1], abs=0.05)


def test_little_memory_costs_speed_but_not_the_answer():
    result = minimize(noisy(bowl, 0.1), [(-5, 5)] * 10, max_evals=3000, memory="14kB", seed=1)
    assert result.workspace_bytes <= 14_000 and bowl(result.x) < 0.05


def test_probes_for_changes_are_not_set_off_by_noise():
    optimizer = Optimizer(BOX, seed=1, options={"detect_changes": 20})
    assert bowl(optimizer.run(noisy(bowl, 0.1), evaluations=500).x) < 0.01
    assert optimizer.run(noisy(lambda x: bowl(x) + 5, 0.1), evaluations=100).fun == pytest.approx(5, abs=0.2)
