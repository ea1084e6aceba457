"""A Bayesian fit of a cubic polynomial to the readings around a centre.

It is a Gaussian process whose kernel is a sum of powers of z·z', where z is a point's offset in units of the
sampling ellipsoid. A reading's variance grows with its distance, so the fit is local. Each fit moves every
part's variance one step toward the greatest evidence (MacKay, "Bayesian Interpolation").
"""
cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from smsod_edge._core.gauge cimport Gauge
from smsod_edge._core.matrices cimport multiply_packed, row
from smsod_edge._core.portable cimport clamp
from smsod_edge._core.vectors cimport add_scaled, dot, fill
from smsod_edge._core.workspace cimport doubles
from ..readings cimport point_of
from ..searcher cimport is_noisy, noise_at

cdef extern from "smsod_edge/_core/dispatch.h" nogil:
    "SMSOD_DISPATCH(smsod_invert)"
    void smsod_invert_fastest(void *work)

cdef double FURTHEST = 1e8  # squared offset: a point beyond it says nothing, and its powers would overflow
cdef double AT_CENTRE = 0.1  # and one within this says nothing of the rise
cdef double USUAL_SHARE = 0.65  # of the rises are below the usual one
# A reading that has failed or blown up, in usual rises.
cdef double OUTLIER_RISES = 6.0  # a quadratic of any shape seldom gives more
cdef double FAILURE_RISES = 4.6  # what it counts as
cdef double FAILURE_DOUBT = 0.43  # of that
# A reading that is simply wrong.
cdef double SPIKE_DEVIATIONS = 5.0  # from what the others foresee, which noise gives once in a million
cdef double FORESIGHT = 30.0  # times the noise's variance
cdef double SPIKE_DOUBT = 10.0  # times its error, which leaves it next to no weight
# Variances, in usual rises. Each has a floor, since one that reached 0 could never be learned again.
cdef double LEVEL_VARIANCE = 100.0  # wide enough to leave the level free
cdef double NUGGET = 1e-9  # of each reading's prior variance, which keeps the matrix invertible
cdef double FIRST_CURVATURE = 0.63
cdef double FIRST_CUBIC = 0.023
cdef double[DRIFT + 1] LEAST_VARIANCES = [1.1, 0.075, 0.055, 2e-4, 3e-6, 0.1, 1e-3]
cdef double MOST_VARIANCE = 1e4
cdef double NOISE_SLACK = 190.0  # over the square of the gauge's repeats: how far its variance may be too low
cdef double LEARNING_LIMIT = 3.5  # a fit, so that one odd reading cannot upset the model
cdef double INERTIA = 0.2  # degrees of freedom in favour of a variance as it is
cdef double TREND_TIME = 10.0  # evaluations after which a drift's trend outweighs its wandering


cdef struct Inversion:
    double *packed
    double *column
    int n


cdef void invert "smsod_invert"(void *work) noexcept nogil:
    """The sweep operator (Goodnight), which leaves the inverse's negative."""
    cdef double *packed = (<Inversion *>work).packed
    cdef double *column = (<Inversion *>work).column
    cdef int i, k, n = (<Inversion *>work).n
    cdef double inverse
    for k in range(n):
        for i in range(n):
            column[i] = packed[row(k) + i] if i <= k else packed[row(i) + k]
        inverse = 1.0 / column[k]
        for i in range(n):
            add_scaled(packed + row(i), -column[i] * inverse, column, i + 1)
        for i in range(n):
            packed[row(k) + i if i <= k else row(i) + k] = column[i] * inverse
        packed[row(k) + k] = -inverse


cdef inline double shared_drift(double age, double other_age) noexcept nogil:
    """A random walk and a steady trend, both counted back from now."""
    return min(age, other_age) + age * other_age / TREND_TIME


@cython.final
cdef class Regression:
    def __init__(self, bint drifting):
        self.drifting = drifting

    cdef void carve(self, Carver *carver, const Readings *readings, const SearchBox *box) noexcept nogil:
        cdef int dim = readings.dim, rows = readings.capacity
        self.readings, self.box = readings, box
        self.variances = doubles(carver, "variances", PARTS)
        self.typical = doubles(carver, "typical", 1)
        self.gradient = doubles(carver, NULL, dim)
        self.hessian = doubles(carver, NULL, dim * dim)
        self.offsets = doubles(carver, NULL, rows * dim)
        self.lengths = doubles(carver, NULL, rows)
        self.doubts = doubles(carver, NULL, rows)
        self.misfits = doubles(carver, NULL, rows)
        self.noises = doubles(carver, NULL, rows)
        self.targets = doubles(carver, NULL, rows)
        self.weights = doubles(carver, NULL, rows)
        self.ages = doubles(carver, NULL, rows)
        self.gram = doubles(carver, NULL, row(rows))
        self.matrix = doubles(carver, NULL, row(rows))

    cdef void begin(self) noexcept nogil:
        """Variances are in units of the usual rise, so that they suit any objective."""
        self.variances[SLOPE] = self.readings.dim
        self.variances[BOWL] = self.variances[CURVATURE] = FIRST_CURVATURE
        self.variances[CUBIC] = self.variances[ROUGHNESS] = FIRST_CUBIC
        self.variances[NOISE] = 1.0
        self.variances[DRIFT] = LEAST_VARIANCES[DRIFT] if self.drifting else 0.0
        self.typical[0] = 0.0

    cdef void rescale(self, double factor) noexcept nogil:
        """The ellipsoid has grown by this factor."""
        cdef double square = factor * factor
        self.variances[SLOPE] *= square
        self.variances[ROUGHNESS] *= square
        self.variances[BOWL] *= square * square
        self.variances[CURVATURE] *= square * square
        self.variances[CUBIC] *= square * square * square

    cdef void fit(self, const Ellipsoid *region, double reference, double now) noexcept nogil:
        """`reference` is about the value at the centre."""
        cdef int part
        self.locate(region, now)
        self.noise = noise_at(self.box, reference) * sqrt(self.variances[NOISE])
        self.unit = max(self.usual_rise(reference), 0.5 * self.noise, 1e-15 * fabs(reference), 1e-140)
        cdef double change = clamp(self.typical[0] / self.unit, 0.1, 10.0) if self.typical[0] else 1.0
        for part in range(NOISE):
            self.variances[part] *= change * change
        self.typical[0] = self.unit
        self.set_targets(reference)
        self.solve()
        if is_noisy(self.box) and self.find_spike():
            self.set_targets(reference)
            self.solve()
        self.read_off(reference)
        self.learn_variances()

    cdef void locate(self, const Ellipsoid *region, double now) noexcept nogil:
        cdef int i, j, dim = self.readings.dim
        cdef double *offset
        for i in range(self.readings.size[0]):
            offset = self.offsets + i * dim
            for j in range(dim):
                self.gradient[j] = point_of(self.readings, i)[j] - region.centre[j]
            for j in range(dim):
                offset[j] = dot(region.whitener + j * dim, self.gradient, dim)
            self.lengths[i] = dot(offset, offset, dim)
            if not self.lengths[i] < FURTHEST:
                fill(offset, 0.0, dim)
                self.lengths[i] = FURTHEST
            self.ages[i] = now - self.readings.times[i]
            for j in range(i + 1):
                self.gram[row(i) + j] = dot(offset, self.offsets + j * dim, dim)

    cdef double usual_rise(self, double reference) noexcept nogil:
        """A middling one of the rises over a unit step, to which a few huge readings make no difference."""
        cdef int i, j, count = 0
        cdef double rise, total = 0.0, below = 0.0
        for i in range(self.readings.size[0]):
            if self.readings.means[i] == INFINITY or self.lengths[i] < AT_CENTRE:
                continue
            rise = fabs(self.readings.means[i] - reference) / max(sqrt(self.lengths[i]), self.lengths[i])
            j = count
            while j and self.targets[j - 1] > rise:
                self.targets[j], self.weights[j] = self.targets[j - 1], self.weights[j - 1]
                j -= 1
            self.targets[j], self.weights[j] = rise, 1.0 / (1.0 + self.lengths[i] * self.lengths[i])
            total += self.weights[j]
            count += 1
        for i in range(count):
            below += self.weights[i]
            if below >= USUAL_SHARE * total and self.targets[i] > 0.0:
                return min(self.targets[i], 1e140)
        return 0.0

    cdef double ceiling(self, int i) noexcept nogil:
        """A reading that rises by more, in usual rises, has blown up."""
        return OUTLIER_RISES * max(1.0, self.lengths[i])

    cdef void set_targets(self, double reference) noexcept nogil:
        """A failed or huge reading counts as a moderate and doubtful one: enough to push the search away."""
        cdef const Readings *readings = self.readings
        cdef int i
        cdef double rise, length, most, doubt, noise, spike
        for i in range(readings.size[0]):
            rise, length, most = (readings.means[i] - reference) / self.unit, self.lengths[i], self.ceiling(i)
            doubt = noise = 0.0
            spike = min(readings.spikes[i] / self.unit, 1e30)
            if rise > most:
                doubt = 1.0 - most / rise
                rise = most * (1.0 - doubt + doubt * FAILURE_RISES / OUTLIER_RISES)
                doubt *= FAILURE_DOUBT * rise
            if readings.means[i] < INFINITY:
                noise = noise_at(self.box, min(readings.believed[i], reference + most * self.unit))
                noise = min(noise / self.unit, 1e30)
            self.targets[i] = max(rise, -1e30)
            self.noises[i] = noise * noise / (readings.counts[i] if is_noisy(self.box) else 1.0)
            self.noises[i] += spike * spike / self.variances[NOISE]
            self.misfits[i] = doubt * doubt + self.variances[ROUGHNESS] * (AT_CENTRE + length)
            self.misfits[i] += self.variances[CUBIC] * length * length * length * length  # what no cubic has

    cdef void solve(self) noexcept nogil:
        cdef const double *v = self.variances
        cdef int i, j, size = self.readings.size[0]
        cdef double product, bowl, slope = v[SLOPE], curvature = v[CURVATURE], cubic = v[CUBIC]
        cdef double *line
        for i in range(size):
            line, bowl = self.matrix + row(i), v[BOWL] * self.lengths[i]
            for j in range(i + 1):
                product = self.gram[row(i) + j]
                product *= slope + product * (curvature + product * cubic)
                line[j] = LEVEL_VARIANCE + bowl * self.lengths[j] + product
            if v[DRIFT]:
                for j in range(i + 1):
                    product = shared_drift(self.ages[i], self.ages[j]) * (1.0 + self.gram[row(i) + j])
                    line[j] += v[DRIFT] * product
            self.misfits[i] += NUGGET * line[i]
            line[i] += self.misfits[i] + v[NOISE] * self.noises[i]
        cdef Inversion work = Inversion(self.matrix, self.weights, size)
        smsod_invert_fastest(&work)
        for i in range(<int>row(size)):
            self.matrix[i] = -self.matrix[i]
        multiply_packed(self.weights, self.matrix, self.targets, size)

    cdef bint find_spike(self) noexcept nogil:
        """Marks the reading that the others refute most clearly, and clears any that they now bear out.

        They can refute one only where they foresee it about as well as its noise allows.
        """
        cdef const Readings *readings = self.readings
        cdef int i, worst = -1
        cdef double gap, variance, noise, spike, most = SPIKE_DEVIATIONS * SPIKE_DEVIATIONS
        for i in range(readings.size[0]):
            variance, spike = 1.0 / self.matrix[row(i) + i], readings.spikes[i] / self.unit
            gap, noise = self.weights[i] * variance, self.variances[NOISE] * self.noises[i]
            if spike > 0.0 and gap * gap < SPIKE_DEVIATIONS * (variance - spike * spike):
                readings.spikes[i] = 0.0
            elif spike == 0.0 and variance < FORESIGHT * noise and gap * gap > most * variance:
                worst, most = i, gap * gap / variance
        if worst >= 0:
            gap = self.weights[worst] / self.matrix[row(worst) + worst]
            readings.spikes[worst] = SPIKE_DOUBT * fabs(gap) * self.unit
        return worst >= 0

    cdef void read_off(self, double reference) noexcept nogil:
        cdef const Readings *readings = self.readings
        cdef const double *v = self.variances
        cdef const double *offset
        cdef int i, j, dim = readings.dim
        cdef double weight, noise
        self.level = reference
        fill(self.gradient, 0.0, dim)
        fill(self.hessian, 0.0, dim * dim)
        for i in range(readings.size[0]):
            offset, weight = self.offsets + i * dim, self.weights[i] * self.unit
            self.level += LEVEL_VARIANCE * weight
            add_scaled(self.gradient, v[SLOPE] * weight, offset, dim)
            for j in range(dim):
                add_scaled(self.hessian + j * dim, 2.0 * v[CURVATURE] * weight * offset[j], offset, dim)
                self.hessian[j * dim + j] += 2.0 * v[BOWL] * weight * self.lengths[i]
            noise = v[NOISE] * self.noises[i]
            readings.believed[i] = readings.means[i] - noise * weight
            self.doubts[i] = self.unit * sqrt(max(noise * (1.0 - noise * self.matrix[row(i) + i]), 0.0))

    cdef void learn_variances(self) noexcept nogil:
        """Each is multiplied by how much of it the readings used, over how much they were expected to."""
        cdef double *v = self.variances
        cdef double[PARTS] used
        cdef double[PARTS] expected
        cdef double[PARTS] kernel
        cdef int i, j, part
        cdef double product, pair, entry, length
        fill(used, 0.0, PARTS)
        fill(expected, 0.0, PARTS)
        for i in range(self.readings.size[0]):
            for j in range(i):
                product = self.gram[row(i) + j]
                pair, entry = 2.0 * self.weights[i] * self.weights[j], 2.0 * self.matrix[row(i) + j]
                kernel[SLOPE], kernel[BOWL] = product, self.lengths[i] * self.lengths[j]
                kernel[CURVATURE], kernel[CUBIC] = product * product, product * product * product
                for part in range(ROUGHNESS):
                    used[part] += pair * kernel[part]
                    expected[part] += entry * kernel[part]
                if v[DRIFT]:
                    product = shared_drift(self.ages[i], self.ages[j]) * (1.0 + product)
                    used[DRIFT] += pair * product
                    expected[DRIFT] += entry * product
            length, product = self.lengths[i], self.gram[row(i) + i]
            kernel[SLOPE], kernel[BOWL], kernel[CURVATURE] = product, length * length, product * product
            kernel[CUBIC] = product * product * product + length * length * length * length
            kernel[ROUGHNESS], kernel[NOISE] = AT_CENTRE + length, self.noises[i]
            kernel[DRIFT] = shared_drift(self.ages[i], self.ages[i]) * (1.0 + product)
            for part in range(PARTS):
                used[part] += self.weights[i] * self.weights[i] * kernel[part]
                expected[part] += self.matrix[row(i) + i] * kernel[part]
        for part in range(PARTS if self.drifting else DRIFT):
            self.revise_variance(part, v[part] * used[part], v[part] * expected[part])

    cdef void revise_variance(self, int part, double used, double expected) noexcept nogil:
        cdef double variance = self.variances[part], most = MOST_VARIANCE
        cdef double prior = INERTIA * min(expected, 1.0)
        cdef double repeats = (<Gauge>self.box.gauge).state.evidence if self.box.noise_share == 1.0 else 1.0
        cdef double ratio = (used + prior) / (expected + prior)
        if part == NOISE:  # the gauge's repeats are evidence for a variance of 1
            ratio = (used + (repeats + 1.0) / variance) / (expected + repeats + 1.0)
            most = 1.0 + NOISE_SLACK / max(repeats * repeats, 0.1)
        if ratio == ratio and (part != NOISE or is_noisy(self.box)):
            variance *= clamp(ratio, 1.0 / LEARNING_LIMIT, LEARNING_LIMIT)
        self.variances[part] = clamp(variance, LEAST_VARIANCES[part], most)
