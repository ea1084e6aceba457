"""Turns the fields of an older checkpoint into today's. The names and numbers here are frozen with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._support.io.fields import stored_array

_PROGRESS = {
    "value": ("engine.best_value", "f8"),
    "violation": ("engine.best_violation", "f8"),
    "scored": ("engine.has_best", "i8"),
    "evals": ("budget.evals", "i8"),
    "iterations": ("budget.iterations", "i8"),
    "issued": ("engine.issued", "i8"),
    "seconds": ("budget.seconds", "f8"),
}
_RENAMED = {
    "engine.mark_": "mark.",
    "budget.evals_per_second": "pace",
    "lane.searcher": "search.runner",
    "lane.": "search.",
    "whole.": "single.",
    "cooperative.lanes": "cooperative.searches",
    "cooperative.active_lanes": "cooperative.active_searches",
}
_NOT_STATE = ("problem.", "ticket", "sentinel.", "session.", "engine.", "budget.")
_ARM_OF_SEARCHER = np.array([2, 3, 4, 5, 6, 9, 12], np.int64)  # rows of the table of revision 1


def from_version_1(old: Mapping[str, Any]) -> dict[str, Any]:
    """It kept the best point and the groups among the method's state, and all methods were at revision 1."""
    new = {**old, "revision": 1, "progress.x": old["engine.best"]}
    for name, (source, dtype) in _PROGRESS.items():
        new[f"progress.{name}"] = stored_array(old, source, dtype, (1,)).item()
    new["progress.scored"] = bool(new["progress.scored"])
    new["groups.order"], new["groups.starts"] = _groups(old)
    for name, values in old.items():
        start = next((start for start in _RENAMED if name.startswith(start)), "")
        if start or ("." in name and not name.startswith(_NOT_STATE)):
            new[f"state.{_RENAMED.get(start, '')}{name[len(start) :]}"] = values
    searchers = new.get("state.search.runner")
    if isinstance(searchers, np.ndarray) and searchers.dtype == np.int64:
        new["state.search.runner"] = _ARM_OF_SEARCHER.take(searchers, mode="clip")
    if "task.variant" in old:  # it had one meaning for each searcher, and each reads only its own field
        variant = new.pop("state.task.variant")
        new |= {
            f"state.task.{name}": variant for name in ("diagonal", "gene_size", "reads_terms", "on_plateau")
        }
    return new


def from_version_2(old: Mapping[str, Any]) -> dict[str, Any]:
    """A problem had no step, noise or drift."""
    return {**old, "problem.steps": None, "problem.noise": None, "problem.drifting": False}


def _groups(old: Mapping[str, Any]) -> tuple[Any, Any]:
    order, starts = old["problem.order"], old["problem.group_starts"]
    if "turn.group_count" in old and (count := stored_array(old, "turn.group_count", "i8", (1,)).item()):
        return old["strategy.order"], stored_array(old, "strategy.starts", "i4", (None,))[: count + 1]
    if starts is None and "rounds.grouped" in old and stored_array(old, "rounds.grouped", "i8", (1,)).item():
        opens = stored_array(old, "strategy.marks", "u1", (len(order),)) & 1
        return old["strategy.order"], np.append(np.flatnonzero(opens), len(order)).astype(np.int32)
    if starts is None and "ecga.leader" in old and "whole.runs" in old:
        leaders = stored_array(old, "ecga.leader", "i4", (len(order),))
        by_block = np.argsort(leaders, kind="stable")
        starts = np.flatnonzero(np.diff(leaders[by_block], prepend=-1, append=-1)).astype(np.int32)
        order = order[by_block]
    return (None, None) if starts is None else (order, starts)
