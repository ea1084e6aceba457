"""The search space and its known structure, as arrays that compiled code reads in place."""

from dataclasses import dataclass

import numpy as np

from .._support.arrays import Flags, Floats, Indices


@dataclass(frozen=True)
class Definition:
    """The fields are described in problem.pxd."""

    low: Floats
    high: Floats
    order: Indices
    x0: Floats | None = None
    integer: Flags | None = None
    group_starts: Indices | None = None
    term_count: int = 0
    term_starts: Indices | None = None
    term_ids: Indices | None = None
    colours: Indices | None = None
    equality: Flags | None = None
    steps: Floats | None = None
    noise: float | None = None  # the deviation of a reading, if it is known
    drifting: bool = False

    @property
    def nbytes(self) -> int:
        return sum(value.nbytes for value in vars(self).values() if isinstance(value, np.ndarray))
