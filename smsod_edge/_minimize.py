"""One call that runs an `Optimizer` to its end."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ._engine.run.bounds import bound_pairs
from ._engine.run.settings import read_limits
from ._optimizer import Callback, Optimizer
from ._result import Result
from ._terms import Terms


def default_budget(n: int) -> int:
    return min(max(400 * n, 10_000), 2_000_000)


def minimize(
    fun: Any,
    bounds: Any,
    x0: Any = None,
    args: Any = (),
    method: str = "auto",
    groups: Iterable[Iterable[int]] | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    memory: int | str = "64MB",
    seed: Any = None,
    callback: Callback | None = None,
    constraints: Any = (),
    integrality: Any = None,
    vectorized: bool = False,
    workers: Any = 1,
    options: Mapping[str, Any] | None = None,
    step: Any = None,
    noise: float | None = None,
) -> Result:
    """Finds the least value of `fun(x, *args)` within `bounds`, without derivatives.

    fun: a Python function, a `Terms`, or compiled as `double (int n, const double *x, void *data)`.
    bounds: (low, high) pairs, an (n, 2) array, or SciPy's `Bounds`. Equal bounds fix a variable.
    x0: a first guess, scored first.
    method: "auto", "smsod", "lshade", "cmaes" and others; `options` holds its settings.
    groups: lists of variables that interact. A variable in no list stands alone.
    max_evals, max_time, target: the run ends at whichever comes first. With neither of the first
        two, it gets 400 evaluations a variable, at least 10,000 and at most 2,000,000.
    memory: the workspace's ceiling, in bytes or as text such as "8MB".
    callback: gets the `Result` so far after each iteration, and returns True to stop.
    constraints: SciPy's constraint objects or dictionaries, or functions that are at most 0 when met.
    integrality: True for each variable that takes whole values.
    vectorized: `fun` takes an (n, S) array and returns S values, as in SciPy.
    workers: a number of threads (compiled `fun`) or processes (Python `fun`), or an executor.
    step: the size of the first moves from `x0`, as a share of each range: one number, or one a variable.
    noise: the deviation of a reading, or 0 for none. It is estimated if it is not given.

    An exception that escapes, Ctrl-C included, carries the best point so far as `error.result`.

    >>> result = minimize(lambda x: float(((x - 3) ** 2).sum()), [(-10, 10)] * 50, seed=1)
    >>> result.fun < 1e-12, result.nfev
    (True, 20000)
    """
    unlimited = not read_limits(max_evals=max_evals, max_time=max_time)
    if unlimited:
        bounds = bound_pairs(bounds, x0)
        max_evals = default_budget(len(bounds))
    result = Optimizer(
        bounds,
        x0,
        args,
        method=method,
        groups=groups,
        terms=fun.variables if isinstance(fun, Terms) else None,
        max_evals=max_evals,
        max_time=max_time,
        target=target,
        memory=memory,
        seed=seed,
        callback=callback,
        constraints=constraints,
        integrality=integrality,
        vectorized=vectorized,
        workers=workers,
        options=options,
        step=step,
        noise=noise,
    ).run(fun)
    if unlimited:
        return replace(result, message=f"{result.message} No limit was given, so max_evals was {max_evals}.")
    return result
