# How far a reading can be trusted: its noise, from points read twice, and its resolution, from its digits.
from libc.stdint cimport int32_t

from smsod_edge._core.workspace cimport Carver


cdef struct GaugeState:
    double deviation  # of a reading at `level`
    double level
    double evidence  # how many repeats the deviation rests on
    double relative_step  # of the last significant digit that any reading has shown, or 0 for none
    double absolute_step  # likewise of the last decimal place, or else what divides the gaps between readings
    double last_reading
    double grain  # how far the points told have lately been from those asked, as a share of the range
    int32_t repeats
    int32_t multiplicative  # the deviation is in proportion to the value
    int32_t noisy  # two readings of one point have differed by more than rounding
    int32_t agreements  # repeats in a row that did not differ
    int32_t ties  # two close points have had one reading
    int32_t coarse  # that, or the readings have few digits
    int32_t has_digits  # all readings so far were short decimals, or 32-bit floats
    int32_t has_floats


cdef class Gauge:
    cdef GaugeState state
    cdef bint drifting  # then no reading can be relied on to repeat
    cdef double known  # the deviation that the user gave, or NaN
    cdef double *levels
    cdef double *squares

    cdef void carve(self, Carver *carver) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef void read(self, double value) noexcept nogil
    cdef bint has_few_digits(self, double size) noexcept nogil
    cdef void read_nudged(self, double before, double after) noexcept nogil
    cdef void repeat(self, double mean, double count, double value) noexcept nogil
    cdef void estimate(self) noexcept nogil
    cdef double weigh_repeats(self, bint multiplicative, bint since_change) noexcept nogil
    cdef double scatter(self, double value) noexcept nogil
    cdef double step(self, double value) noexcept nogil
    cdef double at(self, double value) noexcept nogil
    cdef bint is_exact(self) noexcept nogil
