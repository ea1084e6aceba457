"""The size of the objective's noise and of its resolution: see the .pxd file."""
cimport cython
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, fabs, rint, sqrt

from smsod_edge._core.portable cimport clamp, log, power
from smsod_edge._core.workspace cimport doubles

cdef enum:
    KEPT_REPEATS = 32
    LEAST_NEWER = 3  # repeats that can show the noise to have fallen. Two small gaps are too often luck
    MOST_DIGITS = 10  # with more, an exact reading would too often pass for a rounded one
    CONVINCING_AGREEMENTS = 6  # after these, what looked like noise was a change of the objective

cdef double ROUNDING = 1e-14  # of the value: two readings that are closer differ by the order of a sum
cdef double FINEST_STEP = 1e-11  # of the value: a finer one is the arithmetic's own
cdef double WHOLE_STEPS = 1e-3  # a gap this close to a multiple of the step is one
cdef double GRAIN_DECAY = 0.9  # a reading, so that one stray point is soon forgotten
cdef double FORGETTING = 0.93  # a repeat, so that the estimate follows a noise that changes
cdef double LEVEL_REACH = 5.0  # in logarithms: a repeat at a level this far away counts half
cdef double LOUDEST_SHARE = 0.4  # of the value: noise as large as that is additive, on a value that is near 0
cdef double OTHER_NOISE = 60.0  # times the variance of the newer repeats: older ones are from before it fell
cdef double PERSISTENCE = 3.0  # of evidence to change kind, since repeats at one level fit both kinds alike
cdef double WIDEST_RATIO = 1e30  # between levels, which keeps the powers finite
cdef double ROUNDED_SPREAD = 0.29  # the deviation of a rounding error, in steps: 1 / √12


@cython.final
cdef class Gauge:
    def __init__(self, known, drifting):
        self.drifting = drifting
        self.known = float("nan") if known is None else known

    cdef void carve(self, Carver *carver) noexcept nogil:
        self.levels = doubles(carver, "repeat_levels", KEPT_REPEATS)
        self.squares = doubles(carver, "repeat_squares", KEPT_REPEATS)

    cdef void begin(self) noexcept nogil:
        self.state.has_digits = self.state.has_floats = True
        self.state.relative_step = self.state.absolute_step = self.state.last_reading = INFINITY
        self.state.noisy = self.drifting
        if self.known > 0.0:
            self.state.noisy, self.state.deviation, self.state.evidence = True, self.known, KEPT_REPEATS

    cdef void read(self, double value) noexcept nogil:
        """Each reading can only show that the resolution is finer than was thought."""
        cdef GaugeState *state = &self.state
        cdef double size = fabs(value), gap = fabs(value - state.last_reading), step = state.absolute_step
        state.grain = state.grain * GRAIN_DECAY if state.grain > ROUNDING else 0.0
        if not ((state.has_digits or state.coarse or state.has_floats) and 1e-30 < size < 1e30):
            return
        state.last_reading = value
        state.has_floats &= <float>value == value
        if state.has_digits and self.has_few_digits(size):
            return
        if state.has_digits:
            state.has_digits, step = False, INFINITY
        if 0.0 < gap < INFINITY:  # one step of Euclid's algorithm
            gap = gap if step == INFINITY else fabs(gap - step * rint(gap / step))
            step = gap if step == INFINITY or gap > WHOLE_STEPS * step else step
        state.absolute_step = step
        if not (state.has_floats or (state.ties and step > FINEST_STEP * size)):
            state.coarse = False

    cdef bint has_few_digits(self, double size) noexcept nogil:
        cdef double unit = decade(size), place = unit
        cdef int _
        for _ in range(MOST_DIGITS):
            if fabs(size / place - rint(size / place)) < ROUNDING * size / place:
                self.state.relative_step = min(self.state.relative_step, place / unit)
                self.state.absolute_step = min(self.state.absolute_step, place)
                return True
            place /= 10.0
        return False

    cdef void read_nudged(self, double before, double after) noexcept nogil:
        """Of two points so close that an exact objective needs all its digits to tell them apart."""
        cdef GaugeState *state = &self.state
        state.ties = after == before
        cdef bint is_short = 1e-30 < fabs(after) < 1e30 and state.has_digits + state.has_floats > 0
        state.coarse = after == before or is_short

    cdef void repeat(self, double mean, double count, double value) noexcept nogil:
        """`value` is one more reading of a point whose `count` readings had this mean."""
        cdef GaugeState *state = &self.state
        cdef double gap = fabs(value - mean)
        if self.known == self.known or not gap < 1e150:
            return
        state.agreements = 0 if gap > ROUNDING * fabs(mean) else min(state.agreements + 1, KEPT_REPEATS)
        state.noisy |= state.agreements == 0
        if state.agreements >= CONVINCING_AGREEMENTS and not (state.coarse or self.drifting):
            state.noisy, state.deviation, state.repeats = False, 0.0, 0
        if not state.noisy:
            return
        state.coarse |= state.has_digits
        state.level = max(fabs(mean + (value - mean) / (count + 1.0)), 1e-300)
        self.levels[state.repeats % KEPT_REPEATS] = state.level
        self.squares[state.repeats % KEPT_REPEATS] = gap * gap * count / (count + 1.0)
        state.repeats += 1 if state.repeats < 2 * KEPT_REPEATS - 1 else 1 - KEPT_REPEATS
        self.estimate()

    cdef void estimate(self) noexcept nogil:
        """The likelier of the two kinds. Multiplicative is the first guess, which the next repeat tests."""
        cdef GaugeState *state = &self.state
        cdef double against = -self.weigh_repeats(False, False)
        against += self.weigh_repeats(True, False)
        cdef double habit = PERSISTENCE if state.multiplicative or state.repeats == 1 else -PERSISTENCE
        state.multiplicative = against < habit and state.deviation < LOUDEST_SHARE * state.level
        self.weigh_repeats(state.multiplicative, True)

    cdef double weigh_repeats(self, bint multiplicative, bint since_change) noexcept nogil:
        """Sets the deviation for one kind of noise. Returns twice the negative log-likelihood."""
        cdef GaugeState *state = &self.state
        cdef int age, slot
        cdef bint is_other
        cdef double weight, ratio, square, total = 0.0, squares = 1e-300, logs = 0.0
        for age in range(min(state.repeats, KEPT_REPEATS)):
            slot = (state.repeats - 1 - age) % KEPT_REPEATS
            ratio = clamp(self.levels[slot] / state.level, 1.0 / WIDEST_RATIO, WIDEST_RATIO)
            weight = power(FORGETTING, age) / (1.0 + fabs(log(ratio)) / LEVEL_REACH)
            square = self.squares[slot] / (ratio * ratio if multiplicative else 1.0)
            is_other = squares > 1e-299 and square * total > OTHER_NOISE * squares
            if since_change and age >= LEAST_NEWER and is_other:
                break
            total += weight
            squares += weight * square
            logs += 2.0 * weight * log(ratio) * multiplicative
        state.deviation, state.evidence = sqrt(squares / total), total
        return total * log(squares / total) + logs

    cdef double scatter(self, double value) noexcept nogil:
        """The deviation between readings of one point."""
        if not self.state.multiplicative:
            return self.state.deviation
        return self.state.deviation * clamp(fabs(value) / self.state.level, 1.0 / WIDEST_RATIO, WIDEST_RATIO)

    cdef double step(self, double value) noexcept nogil:
        """Between one reading and the next that the instrument can show."""
        cdef GaugeState *state = &self.state
        cdef double size = clamp(fabs(value), 1e-30, 1e30)
        if state.coarse and state.has_floats and not state.has_digits:
            return FLT_EPSILON * size
        if not state.coarse or state.absolute_step == INFINITY:
            return 0.0
        return max(state.relative_step * decade(size) if state.has_digits else 0.0, state.absolute_step)

    cdef double at(self, double value) noexcept nogil:
        """The deviation of a reading of about this value from the truth."""
        return max(self.scatter(value), ROUNDED_SPREAD * self.step(value))

    cdef bint is_exact(self) noexcept nogil:
        return not (self.state.noisy or self.state.coarse or self.state.grain > 0.0)


cdef double decade(double size) noexcept nogil:
    """The largest power of ten that is not above `size`."""
    cdef double unit = 1.0
    while unit > size:
        unit /= 10.0
    while 10.0 * unit <= size:
        unit *= 10.0
    return unit
