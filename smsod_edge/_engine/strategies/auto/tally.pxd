# Fresh readings of one point. They owe nothing to the luck that chose it.
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t

from smsod_edge._core.gauge cimport Gauge

cdef enum:
    CONFIRMING_READINGS = 8  # which bring the mean's deviation to a third of a reading's
    SURE_MARGIN = 5  # of those deviations. Luck clears it one time in a thousand (Student's t)
    CLEAR_WIN = 4  # deviations by which one value must differ from another for luck to be ruled out


cdef struct Tally:
    double mean
    double squares  # of the deviations from it
    int32_t readings
    int32_t values  # those of them that did not fail


cdef inline void count_reading(Tally *tally, Gauge gauge, double value) noexcept nogil:
    cdef double gap = value - tally.mean
    tally.readings += 1
    if value == INFINITY:
        return
    if tally.values:
        gauge.repeat(tally.mean, tally.values, value)
    tally.values += 1
    tally.mean += gap / tally.values
    tally.squares += gap * (value - tally.mean)


cdef inline bint confirms(const Tally *tally, double target) noexcept nogil:
    """By the readings' own spread, so that a wrong estimate of the noise cannot end a run."""
    if tally.values < CONFIRMING_READINGS:
        return False
    return tally.mean + SURE_MARGIN * sqrt(tally.squares / tally.values / (tally.values - 1)) <= target
