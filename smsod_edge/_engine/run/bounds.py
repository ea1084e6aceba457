"""Checks the bounds, start, groups and terms that a user gives, and builds their `Definition`."""

import sys
from array import array
from collections.abc import Iterable, Iterator, Sized
from dataclasses import replace
from itertools import accumulate, islice
from operator import index, length_hint
from typing import Any

import numpy as np

from ..._core.definition import Definition
from ..._support.arrays import Flags, Floats, Indices

MAX_VARIABLES = 10_000_000
MAX_INDICES = 100_000_000
LARGEST_BOUND = 1e30  # cells are 32-bit floats, and CMA-ES squares the ranges


def define(bounds: Any, x0: Any, integrality: Any, groups: Any, terms: Any) -> Definition:
    low, high = _read_bounds(bounds, x0)
    start = None if x0 is None else _read_point(x0, "x0", low, high)
    integer = _read_integrality(integrality, low, high)
    if start is not None and integer is not None:
        start = np.where(integer, np.clip(np.rint(start), low, high), start)
    free = low < high
    definition = Definition(low, high, np.flatnonzero(free).astype(np.int32), start, integer)
    if terms is not None:
        definition = _with_terms(definition, terms, free)
    if groups is not None:
        order, starts = _read_groups(groups, free)
        definition = replace(definition, order=order, group_starts=starts)
    return definition


def _length(values: Any) -> int:
    """0 where it is not known beforehand."""
    try:
        return length_hint(values)
    except OverflowError:
        return sys.maxsize


def _check_count(count: int, name: str) -> None:
    if count > MAX_VARIABLES:
        raise ValueError(f"{name} has more variables than the limit of {MAX_VARIABLES:,}")


def _numbers(values: Any, name: str, expected: str) -> Floats:
    _check_count(_length(values), name)
    try:
        if not np.iscomplexobj(given := np.asarray(values)):
            return np.asarray(given, float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be {expected}, not {values!r:.60}")


def bound_pairs(bounds: Any, x0: Any) -> Floats:
    """Bounds in any form as an (n, 2) array, whose values are yet to be checked."""
    expected = "(low, high) pairs of numbers, an (n, 2) array or scipy's Bounds"
    if isinstance(bounds, Iterator):  # in pieces, since it may be endless
        pieces: list[Floats] = []
        while piece := list(islice(bounds, 1 << 14)):
            pieces.append(bound_pairs(piece, None))
            _check_count(sum(map(len, pieces)), "bounds")
        bounds = np.concatenate(pieces) if pieces else []
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        sides = [_numbers(side, "bounds", expected) for side in (bounds.lb, bounds.ub)]
        pairs = np.column_stack(np.broadcast_arrays(*sides))
        if pairs.shape == (1, 2) and x0 is not None:
            pairs = np.broadcast_to(pairs, (len(_point_numbers(x0, "x0")), 2))
    else:
        pairs = _numbers(bounds, "bounds", expected)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        raise ValueError(f"bounds must be {expected}, one pair a variable, but its shape is {pairs.shape}")
    return pairs


def missing_bound(name: str, lower: bool, upper: bool) -> str:
    which = "lower and upper bounds are" if lower and upper else f"{'lower' if lower else 'upper'} bound is"
    return (
        f"{name}: the {which} missing, and every bound must be finite. Give the widest range worth searching"
    )


def _read_bounds(bounds: Any, x0: Any) -> tuple[Floats, Floats]:
    pairs = bound_pairs(bounds, x0)
    low, high = pairs[:, 0].copy(), pairs[:, 1].copy()
    if (missing := ~np.isfinite(pairs)).any():  # None becomes NaN, and SciPy writes no bound as infinity
        i = int(missing.argmax()) // 2
        raise ValueError(missing_bound(f"bounds[{i}]", *missing[i]))
    for wrong, cause in (
        (low > high, "the lower bound is above the upper. Swap them"),
        ((low < -LARGEST_BOUND) | (high > LARGEST_BOUND), f"bounds must lie within ±{LARGEST_BOUND:g}"),
    ):
        if wrong.any():
            i = int(wrong.argmax())
            raise ValueError(f"bounds[{i}] is ({low[i]:g}, {high[i]:g}): {cause}")
    return low, high


def _point_numbers(x: Any, name: str) -> Floats:
    return np.atleast_1d(_numbers(x, name, "one number a variable"))


def _read_point(x: Any, name: str, low: Floats, high: Floats) -> Floats:
    point = _point_numbers(x, name)
    if point.shape != low.shape:
        raise ValueError(f"{name} has shape {point.shape}, but the bounds give {len(low)} variables")
    outside = ~((low <= point) & (point <= high))
    if outside.any():
        i = int(outside.argmax())
        raise ValueError(f"{name}[{i}] is {point[i]}, outside its bounds ({low[i]}, {high[i]})")
    return point.copy()


def read_told(x: Any, definition: Definition) -> Floats:
    """A point whose score the user brings."""
    point = _read_point(x, "x", definition.low, definition.high)
    if (
        definition.integer is not None
        and (broken := (point != np.rint(point)) & (definition.integer > 0)).any()
    ):
        raise ValueError(f"x[{broken.argmax()}] is {point[broken.argmax()]}, but that variable is an integer")
    return point


def _read_integrality(integrality: Any, low: Floats, high: Floats) -> Flags | None:
    """Also moves the integer variables' bounds in to whole numbers."""
    if integrality is None:
        return None
    marks = _numbers(integrality, "integrality", "True or False for each variable")
    if marks.shape not in ((), (1,), low.shape) or not np.isin(marks, (0, 1)).all():
        raise ValueError(f"integrality must be True or False for each of the {len(low)} variables")
    integer = np.broadcast_to(marks, low.shape).astype(bool)
    empty = integer & (np.ceil(low) > np.floor(high))
    if empty.any():
        i = int(empty.argmax())
        raise ValueError(f"integrality: bounds[{i}] is ({low[i]:g}, {high[i]:g}), which holds no integer")
    np.ceil(low, out=low, where=integer)
    np.floor(high, out=high, where=integer)
    return integer.astype(np.uint8) if integer.any() else None


def _index_lists(lists: Any, name: str, n: int, most: int) -> tuple[Indices, Indices]:
    """Returns (all the indices, the length of each list). It stops one index, or one list, past `most`."""
    try:
        whole_array = isinstance(lists, np.ndarray) and lists.ndim == 2 and lists.dtype.kind in "iu"
        if whole_array and 0 < lists.size <= most:
            indices, lengths = lists.ravel(), np.full(len(lists), lists.shape[1])
        else:
            indices, lengths = _flatten(lists, most)
    except (TypeError, OverflowError) as error:
        raise ValueError(f"{name} must be lists of variable indices, like [[0, 1], [2]]: {error}") from None
    if len(indices) and not 0 <= indices.min() <= indices.max() < n:
        place = int(((indices < 0) | (indices >= n)).argmax())
        row = np.searchsorted(lengths.cumsum(), place, "right")
        raise ValueError(f"{name}[{row}] lists variable {indices[place]}, but they run from 0 to {n - 1}")
    return indices.astype(np.int32, copy=False), lengths.astype(np.int32, copy=False)


def _flatten(lists: Any, most: int) -> tuple[Indices, Indices]:
    indices, ends = array("i"), array("i", [0])
    for row in islice(lists, most + 1):
        part = islice(row, most + 1 - len(indices))
        indices.extend(part if type(row) is range else map(_index, part))
        ends.append(len(indices))
        if len(indices) > most:
            break
    return np.frombuffer(indices, np.int32), np.diff(ends).astype(np.int32, copy=False)


def _index(value: Any) -> int:
    if value is True or value is False:
        raise TypeError("True and False are not indices")
    return index(value)


def _starts(lengths: Iterable[Any]) -> Indices:
    return np.concatenate([[0], *lengths], dtype=np.int32).cumsum(dtype=np.int32)


def _read_groups(groups: Any, free: Any) -> tuple[Indices, Indices]:
    """A variable that no group lists stands alone."""
    # Among more indices or groups than there are variables, one is repeated or empty.
    listed, lengths = _index_lists(groups, "groups", len(free), len(free))
    if not lengths.all():
        raise ValueError(f"groups[{lengths.argmin()}] is empty")
    counts = np.bincount(listed, minlength=len(free))
    if counts.max() > 1:
        raise ValueError(
            f"groups lists variable {counts.argmax()} more than once. "
            "Merge groups that overlap, or describe the overlap with Terms"
        )
    alone = np.flatnonzero(free & (counts == 0)).astype(np.int32)
    del counts
    if len(listed) and not free.all():
        lengths = np.add.reduceat(free[listed].astype(np.int32), _starts([lengths])[:-1], dtype=np.int32)
        listed, lengths = listed[free[listed]], lengths[lengths > 0]
    return np.concatenate([listed, alone]), _starts([lengths, np.ones_like(alone)])


def _check_indices(count: int) -> None:
    if count > MAX_INDICES:
        raise ValueError(f"Terms lists more indices or terms than the limit of {MAX_INDICES:,}")


def _readers(read: Indices, lengths: Indices, n: int) -> tuple[Indices, Indices]:
    """The terms that read each variable, once each, as (starts, ids): (variable, term) pairs, sorted."""
    pairs = read.astype(np.int64)
    pairs <<= 32
    pairs |= np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    pairs.sort()
    repeated = np.flatnonzero(pairs[1:] == pairs[:-1])
    if len(repeated):
        pairs = np.delete(pairs, repeated)
    starts = np.searchsorted(pairs, np.arange(n + 1, dtype=np.int64) << 32).astype(np.int32)
    return starts, pairs.astype(np.int32)  # the low half


def _with_terms(definition: Definition, terms: Any, free: Any) -> Definition:
    from ..grouping.term_graph import colour, connect

    n = len(free)
    if isinstance(terms, Sized) and isinstance(terms, Iterable):  # by their lengths, before reading any
        _check_indices(_length(terms))
        for count in [terms.size] if isinstance(terms, np.ndarray) else accumulate(map(_length, terms)):
            _check_indices(count)
    read, lengths = _index_lists(terms, "the terms' variables", n, MAX_INDICES)
    _check_indices(max(len(read), len(lengths)))
    if len(lengths) == 0:
        raise ValueError("Terms needs at least one term")
    term_starts, term_ids = _readers(read, lengths, n)
    graph = (_starts([lengths]), read, term_starts, term_ids)
    order, group_starts = connect(*graph, free)
    return replace(
        definition,
        order=order,
        group_starts=group_starts,
        term_count=len(lengths),
        term_starts=term_starts,
        term_ids=term_ids,
        colours=colour(*graph, order),
    )
