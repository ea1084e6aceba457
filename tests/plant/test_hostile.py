"""Whatever the readings and the constraints do, a run keeps to its bounds and its budget."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from objectives import Recorded

from smsod_edge import Terms, minimize

VARIABLES = st.tuples(
    st.sampled_from([-1e30, -3.0, 0.0, 1e-20, 1e15]),
    st.sampled_from([0.0, 1e-300, 1e-9, 1.0, 2.5, 1e12]),
    st.booleans(),
)
SIZES = st.sampled_from([0.0, 1e-300, 1e-7, 0.1, 1.0, 1e30, 1e300])
CONSTRAINTS = [
    (),
    (),
    lambda x: np.sin(x),
    lambda x: [1.0, x[0] * 1e250],
    lambda x: [np.nan if np.sin(x.sum() * 1e3) > 0.5 else np.cos(x[-1]), -np.inf],
    {"type": "eq", "fun": lambda x: np.cos(x[[0, 0, -1]] * 3)},
]


@settings(max_examples=150)
@given(
    variables=st.lists(VARIABLES, min_size=1, max_size=4),
    copies=st.sampled_from([1, 1, 20]),
    sizes=st.tuples(SIZES, SIZES),
    failures=st.sampled_from([0, 0, 0.1, 0.9]),
    digits=st.sampled_from([1, 3, 17, 17]),
    constraints=st.sampled_from(CONSTRAINTS),
    plant=st.sampled_from([{}, {}, {"step": 1e-12}, {"step": 1}, {"noise": 0}, {"noise": 1e100}]),
    form=st.sampled_from(["plain", "start", "terms", "cramped"]),
    budget=st.integers(1, 1200),
    seed=st.integers(0, 2**32),
)
def test_a_run_ends_in_bounds_with_a_point_that_was_tried(
    variables, copies, sizes, failures, digits, constraints, plant, form, budget, seed
):
    low, width, integer = np.array(variables * copies).T
    integer = (integer == 1) & (np.ceil(low) <= low + width)
    random, n = np.random.default_rng(seed), len(low)

    def terms(x):
        values = sizes[0] * np.sin(x) + sizes[1] * random.normal(size=n) / n
        return values if random.random() >= failures else np.full(n, np.nan)

    fun = Recorded(terms if form == "terms" else lambda x: float(f"{terms(x).sum():.{digits}g}"))
    with np.errstate(all="ignore"):
        result = minimize(
            Terms(fun, np.arange(n)[:, None]) if form == "terms" else fun,
            np.column_stack([low, low + width]),
            low if form == "start" else None,
            max_evals=budget,
            memory=20_000 + 200 * n if form == "cramped" else "8MB",
            integrality=integer,
            constraints=constraints,
            seed=seed,
            **plant,
        )
    points = np.array(fun.points)
    assert ((low <= points) & (points <= low + width)).all() and (points[:, integer] % 1 == 0).all()
    assert result.nfev == len(points) <= budget
    assert (points == result.x).all(axis=1).any()
