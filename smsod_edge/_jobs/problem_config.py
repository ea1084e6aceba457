"""A problem's description as an `Optimizer`'s keywords."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine.run.bounds import MAX_VARIABLES, missing_bound
from .._optimizer import Optimizer
from .._support.io import ConfigTable, as_integer
from .job import Job

SPACE_KEYS = ("bounds", "variables", "x0", "groups", "group_size", "integrality", "step", "noise", "drifting")
OBJECTIVE_KEYS = ("objective", "args", "constraints", "vectorized", "command", "timeout", "persistent")


def read_space(settings: ConfigTable) -> dict[str, Any]:
    """`bounds` may be one pair, and `x0`, `step` and `integrality` one value, that all variables share."""
    n = settings.integer("variables", None, at_least=1, at_most=MAX_VARIABLES)
    _check_no_bound_is_missing(settings)
    given = settings.values.get("bounds")
    if isinstance(given, list) and given and not isinstance(given[0], list):
        if n is None:
            way_out = "Add variables = N, or give each variable a pair: [[0, 1], [0, 5]]"
            raise settings.error(
                "bounds is one pair, which does not tell how many variables there are", way_out
            )
        bounds = np.broadcast_to(settings.array("bounds", (2,)), (n, 2))
    else:
        bounds = settings.array("bounds", (n, 2))
    n = len(bounds)

    if isinstance(settings.values.get("x0"), int | float):
        x0 = np.full(n, settings.number("x0"))
    else:
        x0 = settings.array("x0", (n,), None)
    groups: Any = settings.items("groups", _as_group, None)
    if size := settings.integer("group_size", None, at_least=1, at_most=n):
        if groups is not None:
            raise settings.error("groups and group_size are both set", "Remove one")
        groups = (range(start, min(start + size, n)) for start in range(0, n, size))
    several_steps = isinstance(settings.values.get("step"), list)
    return {
        "bounds": bounds,
        "x0": x0,
        "groups": groups,
        "integrality": settings.values.get("integrality"),
        "step": settings.array("step", (n,)) if several_steps else settings.number("step", None),
        "noise": settings.number("noise", None, at_least=0),
        "drifting": settings.flag("drifting", False),
    }


def _check_no_bound_is_missing(settings: ConfigTable) -> None:
    """JSON writes a missing bound as null, and TOML as inf."""
    given = settings.values.get("bounds")
    if not isinstance(given, list) or not given:
        return
    shared = not isinstance(given[0], list)
    for i, pair in enumerate([given] if shared else given):
        if isinstance(pair, list) and len(pair) == 2:
            missing = [end is None or (isinstance(end, float) and not math.isfinite(end)) for end in pair]
            if any(missing):
                raise settings.error(missing_bound("bounds" if shared else f"bounds[{i}]", *missing))


def _as_group(value: object) -> list[int]:
    if not isinstance(value, list):
        raise ValueError("must be lists of variables' numbers, from 0, such as [[0, 1], [2, 3]]")
    return [as_integer(index) for index in value]


def make_optimizer(settings: ConfigTable, **keywords: Any) -> Optimizer:
    try:
        return Optimizer(**keywords)
    except (ValueError, TypeError) as error:
        raise ConfigTable({}, settings.source).error(str(error)) from None


def restore_optimizer(job: Job, fields: Mapping[str, Any], **functions: Any) -> Optimizer:
    note = job.note_inexact_resume
    return Optimizer._from_fields(fields, job.checkpoint_path or "", **functions, if_inexact=lambda _: note())
