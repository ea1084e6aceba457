"""The step that is best by the models: a convex quadratic programme with elastic constraints.

    least of  slopes·d + kinks·|d| + ½ d·B·d + the price of what is left unmet,  with low ≤ d ≤ high

Constraints, bounds and kinks are all hinges, so there is always a solution. It is found by Mehrotra's
interior-point method (Nocedal and Wright, Algorithm 16.4), which takes about twenty iterations at any size.
"""
cimport cython
from libc.math cimport fabs

from smsod_edge._core.portable cimport clamp
from smsod_edge._core.vectors cimport add_scaled, dot, fill
from smsod_edge._core.workspace cimport doubles, take
from .curvature cimport bend
from .jacobian cimport column_dot, multiply

cdef enum:
    MOST_ITERATIONS = 60

cdef double DEAREST = 1e5  # the most that a constraint is worth, in the objective's slopes
cdef double BOUND_PRICE = 1e3  # times that, so that bounds hold when constraints cannot
cdef double STIFFEST = 1e10  # times the Hessian: a heavier weight would leave nothing of it after rounding
cdef double GAP_TOLERANCE = 1e-6  # of the gain that the step promises
cdef double LEAST_GAP = 1e-14  # of the objective's slope
cdef double TO_BOUNDARY = 0.995  # of the way, which keeps every iterate inside


cdef struct Prices:
    double least
    double most


cdef inline void open_hinge(
    Hinge *hinge, double value, Prices prices, double slope, double length
) noexcept nogil:
    """A start that is well inside. With no room between its prices, a hinge takes no part."""
    cdef double least = prices.least, most = prices.most
    hinge.multiplier = 0.0 if least < 0.0 or most == 0.0 else slope * length / max(length, -value)
    hinge.above, hinge.below = hinge.multiplier - least, most - hinge.multiplier
    hinge.over = hinge.under = hinge.weight = hinge.d_over = hinge.d_under = hinge.d_multiplier = 0.0
    if most > 0.0:
        hinge.under, hinge.over = slope * length / hinge.above, slope * length / hinge.below


@cython.final
cdef class Subproblem:
    def __init__(self):
        self.equations = NormalEquations()

    cdef void carve(
        self, Carver *carver, const Jacobian *jacobian, const Curvature *hessian, int envelope
    ) noexcept nogil:
        cdef int dim = jacobian.columns, rows = jacobian.rows
        self.jacobian, self.hessian = jacobian, hessian
        self.dim, self.rows, self.count = dim, rows, rows + 3 * dim
        self.step = doubles(carver, NULL, dim)
        self.multipliers = doubles(carver, NULL, rows)
        self.slopes = doubles(carver, NULL, dim)
        self.kinks = doubles(carver, NULL, dim)
        self.low = doubles(carver, NULL, dim)
        self.high = doubles(carver, NULL, dim)
        self.excesses = doubles(carver, NULL, rows)
        self.hinges = <Hinge *>take(carver, <long long>self.count * sizeof(Hinge))
        self.by_row = doubles(carver, NULL, rows)
        self.row_weights = doubles(carver, NULL, rows)
        self.smooth = doubles(carver, NULL, dim)
        self.direction = doubles(carver, NULL, dim)
        self.equations.carve(carver, jacobian, hessian, envelope)
        self.equations.row_weights = self.row_weights

    cdef void solve(self, double slope, double length) noexcept nogil:
        """`slope` and `length` are the usual sizes of the objective's slope and of a step."""
        cdef int k, _
        cdef double gap, gain, share, centring, unmet = 1.0
        cdef Hinge *hinge
        self.equations.arrange()
        self.open_hinges(slope, length)
        for _ in range(MOST_ITERATIONS):
            gain, gap = self.measure(), self.gap_after(0.0)
            if not gap + unmet * slope * length > GAP_TOLERANCE * gain + LEAST_GAP * slope:
                break
            self.weigh(STIFFEST * (self.hessian.base[0] + slope))
            share = self.gap_after(self.find_direction(0.0)) / gap
            centring = max(share * share * share, 1e-6) * gap / (2.0 * self.count)
            share = TO_BOUNDARY * self.find_direction(centring)
            if not (share > 0.0 and dot(self.direction, self.direction, self.dim) < 1e100):
                break
            unmet *= 1.0 - share
            add_scaled(self.step, share, self.direction, self.dim)
            for k in range(self.count):
                hinge = &self.hinges[k]
                hinge.over += share * hinge.d_over
                hinge.under += share * hinge.d_under
                hinge.multiplier += share * hinge.d_multiplier
                hinge.above += share * hinge.d_multiplier
                hinge.below -= share * hinge.d_multiplier
        self.finish(slope)

    cdef void open_hinges(self, double slope, double length) noexcept nogil:
        cdef int i
        cdef double most = DEAREST * slope, scale, kink, unmet
        cdef Prices prices
        cdef Hinge *own
        fill(self.step, 0.0, self.dim)
        for i in range(self.rows):
            scale = self.jacobian.scales[i]
            unmet = fabs(self.excesses[i]) if self.equality[i] else self.excesses[i]
            length = max(length, min(scale * unmet, 1.0))
        for i in range(self.rows):
            scale = self.jacobian.scales[i]
            prices = Prices(-most * self.equality[i], most * (scale > 0.0))
            open_hinge(&self.hinges[i], scale * self.excesses[i], prices, slope, length)
        for i in range(self.dim):
            own = self.hinges + self.rows + 3 * i
            kink = self.kinks[i] if self.kinks[i] > 1e-9 * slope else 0.0
            open_hinge(own, -self.high[i], Prices(0.0, BOUND_PRICE * most), slope, length)
            open_hinge(own + 1, self.low[i], Prices(0.0, BOUND_PRICE * most), slope, length)
            open_hinge(own + 2, 0.0, Prices(-kink, kink), slope, length)

    cdef double measure(self) noexcept nogil:
        """The hinges' values and the quadratic's gradient at the step. Returns about what the step gains."""
        cdef int i
        cdef Hinge *own
        multiply(self.by_row, self.jacobian, self.step)
        for i in range(self.rows):
            self.hinges[i].value = self.jacobian.scales[i] * (self.excesses[i] + self.by_row[i])
        bend(self.smooth, self.hessian, self.step, self.hessian.pairs[0])
        cdef double gain = dot(self.smooth, self.step, self.dim)
        for i in range(self.dim):
            own = self.hinges + self.rows + 3 * i
            own[0].value, own[1].value = self.step[i] - self.high[i], self.low[i] - self.step[i]
            own[2].value = self.step[i]
            self.smooth[i] += self.slopes[i]
        return gain

    cdef void weigh(self, double stiffest) noexcept nogil:
        cdef int k
        cdef Hinge *hinge
        for k in range(self.count):
            hinge = &self.hinges[k]
            if hinge.over > 0.0:
                hinge.weight = 1.0 / (hinge.under / hinge.above + hinge.over / hinge.below + 1.0 / stiffest)
            hinge.d_over = hinge.d_under = hinge.d_multiplier = 0.0
        for k in range(self.rows):
            self.row_weights[k] = self.hinges[k].weight * self.jacobian.scales[k] * self.jacobian.scales[k]
        for k in range(self.dim):
            hinge = self.hinges + self.rows + 3 * k
            self.equations.diagonal[k] = hinge[0].weight + hinge[1].weight + hinge[2].weight
        self.equations.factorize()

    cdef double find_direction(self, double centring) noexcept nogil:
        """Corrects for the direction found before it, if any. Returns the longest step that stays inside."""
        cdef int k, i
        cdef double change, longest = 1.0 / TO_BOUNDARY
        cdef Hinge *hinge
        for k in range(self.count):
            hinge = &self.hinges[k]
            hinge.offset = 0.0
            if hinge.weight > 0.0:
                hinge.d_under = (centring - hinge.d_multiplier * hinge.d_under) / hinge.above - hinge.under
                hinge.d_over = (centring + hinge.d_multiplier * hinge.d_over) / hinge.below - hinge.over
                hinge.offset = hinge.value - hinge.over + hinge.under + hinge.d_under - hinge.d_over
        for k in range(self.rows):
            self.by_row[k] = self.jacobian.scales[k] * pull(&self.hinges[k])
        for i in range(self.dim):
            hinge = self.hinges + self.rows + 3 * i
            change = pull(hinge) - pull(hinge + 1) + pull(hinge + 2)
            change += column_dot(self.jacobian, i, self.by_row)
            self.direction[i] = -self.smooth[i] - change
        self.equations.solve(self.direction)
        multiply(self.by_row, self.jacobian, self.direction)
        for k in range(self.count):
            hinge, i = &self.hinges[k], k - self.rows
            if not hinge.weight > 0.0:
                continue
            if i < 0:
                change = self.jacobian.scales[k] * self.by_row[k]
            else:
                change = self.direction[i // 3] * (-1.0 if i % 3 == 1 else 1.0)
            hinge.d_multiplier = hinge.weight * (change + hinge.offset)
            hinge.d_under -= hinge.under * hinge.d_multiplier / hinge.above
            hinge.d_over += hinge.over * hinge.d_multiplier / hinge.below
            change = min(hinge.d_under / hinge.under, hinge.d_over / hinge.over)
            change = min(change, hinge.d_multiplier / hinge.above, -hinge.d_multiplier / hinge.below)
            longest = min(longest, -1.0 / change) if change < 0.0 else longest
        return longest if centring > 0.0 else min(longest, 1.0)

    cdef double gap_after(self, double length) noexcept nogil:
        """The duality gap, after so long a step."""
        cdef int k
        cdef double gap = 0.0, change, below
        cdef const Hinge *hinge
        for k in range(self.count):
            hinge, change = &self.hinges[k], length * self.hinges[k].d_multiplier
            below = (hinge.under + length * hinge.d_under) * (hinge.above + change)
            gap += below + (hinge.over + length * hinge.d_over) * (hinge.below - change)
        return gap

    cdef void finish(self, double slope) noexcept nogil:
        """A variable that a bound holds is put on it."""
        cdef int i
        cdef const Hinge *own
        self.is_elastic = False
        for i in range(self.rows):
            self.multipliers[i] = self.hinges[i].multiplier * self.jacobian.scales[i]
            if fabs(self.hinges[i].multiplier) > 0.5 * DEAREST * slope:
                self.is_elastic = True
        for i in range(self.dim):
            own = self.hinges + self.rows + 3 * i
            self.step[i] = clamp(self.step[i], self.low[i], self.high[i])
            if min(own[0].under, own[1].under) < LEAST_GAP:
                self.step[i] = self.high[i] if own[0].under < own[1].under else self.low[i]


cdef inline double pull(const Hinge *hinge) noexcept nogil:
    return hinge.multiplier + hinge.weight * hinge.offset
