"""A response surface in a trust region, for a few variables whose readings are noisy or coarse.

Trials lie on an ellipsoid around a centre. After each batch a polynomial is fitted to the readings kept, the
centre steps toward its least, and the ellipsoid turns toward its contours. The ellipsoid grows while steps
succeed, and shrinks as they shorten, but never so far that noise would drown its rise.

Task.population is the number of readings kept. The favourite is always a point that has been read. Lengths
are in radii of the ellipsoid, and a factor is for a *cycle*, which is about one trial for each variable.
The numbers were tuned together on bbob, Moré and Wild's problems and two plants, and few are critical.
"""
cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from smsod_edge._core.matrices cimport diagonalize
from smsod_edge._core.portable cimport clamp, exp, log, power
from smsod_edge._core.problem cimport Problem
from smsod_edge._core.random cimport Stream, normals, stream
from smsod_edge._core.vectors cimport add_scaled, copy, dot, fill
from smsod_edge._core.workspace cimport Archive, Carver, doubles, take
from ..readings cimport Readings, carve_readings, point_of, row_of, write_row
from ..searcher cimport Searcher, Task, affordable_rise, is_noisy, noise_at, note_repeat
from .ellipsoid cimport Ellipsoid, carve_ellipsoid, extent, length_of_axis, place, turn
from .ellipsoid cimport stretch_along, stretch_axis, stretch_variable
from .regression cimport CUBIC, DRIFT, NOISE, ROUGHNESS, Regression
from .trust_step cimport Parabolas, carve_parabolas, find_step, mean_rise, promised_gain, usual_tilt

cdef enum:
    MOST_TRIALS = 15  # in a batch, beside up to two checks
    MOST_REPEATS = 64
    FIRST_FITS = 6  # of earlier data, since each moves the variances only so far
    ROWS_PER_TRIAL = 20  # of a batch, as a fit's cost grows with the rows
    EVALS_PER_TRIAL = 50  # likewise, so that a short run has single trials, which waste the fewest
    # Evaluations between two readings.
    CENTRE_GAP = 5  # of the centre, which says little of the slope
    REPEAT_GAP = 17  # of the favourite
    QUICK_REPEAT_GAP = 6  # when the level has moved, and the noise may have moved with it
    QUIET_REPEAT_GAP = 70  # when readings have always repeated
    RECENT = 70  # a drifting favourite is no older

# Steps, and the ellipsoid's size.
cdef double CYCLES_A_VARIABLE = 1.3  # a slope is useful a little before every direction has been tried
cdef double TRUST = 1.3  # a cycle's longest step: just past the trials
cdef double TRUST_POWER = 0.8  # of a batch's share of a cycle, as errors partly cancel between batches
cdef double POOR_STEP = 0.04  # of its promise: a step that keeps less shrinks the ellipsoid
cdef double GOOD_STEP = 0.67  # and a full one that keeps more grows it
cdef double MISFIT_LIMIT = 1.5  # of the signal: with more that no quadratic explains, it shrinks too
cdef double GROWTH = 1.9
cdef double SHRINKAGE = 0.55
cdef double FASTEST_NARROWING = 0.4  # toward the length of a short step
cdef double WIDENING = 2.5  # the fastest, when noise drowns the signal
cdef double LONGEST_AXIS = 0.14  # of the ranges: wider trials seldom fit a polynomial
cdef double SHORTEST_AXIS = 1e-15
cdef double SHORTEST_DRIFTING_AXIS = 1e-4  # from which it can soon grow, should the plant move again
# The signal that trials should give, in deviations of a reading.
cdef double SIGNAL = 8.7
cdef double DRIFTING_SIGNAL = 2.2  # they go on for ever, so their cost counts as much as the answer's
cdef double NOISE_MATTERS = 20.0  # with less signal than this
cdef double STALE_GAUGE = 6.0  # a move of the level that calls for a quick repeat
cdef double DRIFT_TRIALS = 5.0  # the drift over so many counts as noise
# The ellipsoid's shape.
cdef double SHAPE_RATE = 0.56  # of the way to the model's contours
cdef double SHAPE_LIMIT = 3.6  # an axis' curvature is believed to this factor of the mean
cdef double TILT_SHARE = 0.4  # of the tilt is added to each curvature, which a steep slope leaves uncertain
cdef double LEAST_CURVATURE = 0.02  # of the usual rise
cdef double PATH_STRETCH = 1.2  # along a full step, which speeds up a long valley
# Trials that fail or blow up.
cdef double MISHAP_SQUEEZE = 0.86  # toward the trial
cdef double MISHAP_SHRINK = 0.91  # in every direction
cdef double MISHAP_HASTE = 10.0  # further powers of that when every trial fails
cdef double MISHAP_MEMORY = 0.4  # the latest trial's weight in the share of them
cdef double DEAREST = 10.0  # times the start's cost: a dearer trial has blown up
cdef double BLOW_UP_POWER = 0.6  # of by how much: about the root, as for a parabola
cdef double SHARPEST_SHRINK = 0.25
cdef double NEARBY = 5.0  # a mishap that is further away, in the user's own data, says nothing of the size
cdef double FAILURE_MARGIN = 0.5  # of the way to a point that failed, which is as far as a step goes
cdef double GROPING_GROWTH = 1.2  # a trial, while none has had a value
# The favourite, in deviations.
cdef double CAUTION = 1.3  # against a point whose value is less well known
cdef double FLATTERY = 1.0  # by which the least of many estimates is too low
cdef double CLEAR_GAIN = 1.3  # of a reading
cdef double SPIKE = 10.0  # between two readings of one point, which no ordinary noise gives
cdef double PATIENCE = 14.0  # cycles without such a gain, and one more a variable, until it has settled
cdef double STILL_COUNTS = 0.3  # of a fresh trial's weight
cdef double GRAIN_MEMORY = 0.1  # the latest trial's weight in the grain
cdef double GRAINS_ACROSS = 1.5  # so that rounding still leaves a trial on another setting than the centre's


cdef struct SurfaceState:
    double level  # that the last model gave the centre that it had
    double promised  # the gain that it expected of the step from there
    double repeats  # of each trial. It grows once the store is full of readings that still count
    double mishaps  # their share of the latest trials
    double gauged_level  # when the favourite was last read again
    double mark  # the favourite's value at the last clear gain
    int64_t marked  # and when that was
    int64_t centre_read
    int64_t favourite_read
    int32_t favourite
    int32_t saw_spike  # its last repeat was far from the others
    int32_t met_mishap
    int32_t planned
    int32_t at_limit  # the last step was as long as it could be
    int32_t drawn  # directions of the current set


@cython.final
cdef class Surface(Searcher):
    cdef SurfaceState *state
    cdef Readings readings
    cdef Ellipsoid region
    cdef Regression model
    cdef Parabolas along_axes
    cdef double *plan
    cdef double *grain  # how far each variable has been moved by rounding, ours or the user's
    cdef double *worth  # of each reading to the last fit, or +inf for one that is newer
    cdef double *basis
    cdef double *rotation
    cdef double *z

    def __init__(self, Problem problem):
        self.name = "surface"
        self.least_population = LEAST_ROWS
        self.problem = problem
        self.model = Regression(problem.drifting)

    cdef void carve(self, Carver *carver) noexcept nogil:
        cdef int dim = self.task.dim
        self.state = <SurfaceState *>take(carver, sizeof(SurfaceState))
        carve_readings(&self.readings, carver, dim, self.task.population)
        carve_ellipsoid(&self.region, carver, dim)
        carve_parabolas(&self.along_axes, carver, dim)
        self.model.carve(carver, &self.readings, self.box)
        self.plan = doubles(carver, "plan", (MOST_TRIALS + 2) * dim)
        self.grain = doubles(carver, "grain", dim)
        self.worth = doubles(carver, "worth", self.task.population)
        self.basis = doubles(carver, "basis", dim * dim)
        self.rotation = doubles(carver, NULL, dim * dim)
        self.z = doubles(carver, NULL, dim)

    cdef bint plan_turn(self, Task *task, int episode, int64_t room) noexcept nogil:
        if task.dim > (FEW_VARIABLES if self.problem.drifting else WIDEST_SURFACE):
            return False
        task.population = rows_for(task.dim)
        return self.fit(task, room) and task.population >= 4 * task.dim

    cdef exchange_scalars(self, Archive archive):
        self.state[0] = archive.scalars(self.name, self.state[0])

    cdef int begin(self) noexcept nogil:
        cdef int i, _, dim = self.task.dim
        cdef double start_score = self.task.start_score
        cdef double precision = noise_at(self.box, start_score) / self.box.start_doubt
        memset(self.state, 0, sizeof(SurfaceState))
        self.state.level = self.state.mark = INFINITY
        self.state.repeats, self.state.gauged_level = 1.0, start_score
        self.readings.size[0] = 0
        self.model.begin()
        copy(self.region.centre, self.box.start, dim)
        fill(self.region.axes, 0.0, dim * dim)
        fill(self.region.whitener, 0.0, dim * dim)
        for i in range(dim):
            self.region.axes[i * dim + i] = self.region.whitener[i * dim + i] = 1.0
            stretch_axis(&self.region, i, self.task.radius * self.problem.first_step(self.box.index[i]))
            self.grain[i] = 0.5 * self.box.integer[i]
        self.keep_above_grain()
        if start_score < INFINITY:
            self.keep(self.box.start, start_score)
            self.readings.counts[0] = clamp(precision * precision, 1.0, MOST_REPEATS)
        else:
            self.add_to_plan(self.box.start)
        if self.take_in_notes() > dim and self.has_favourite():
            for _ in range(FIRST_FITS):
                self.refit()
            return self.advance()
        self.plan_trials(1, False)
        return self.state.planned

    cdef void propose(self, int member, double *x) noexcept nogil:
        copy(x, self.plan + member % self.state.planned * self.task.dim, self.task.dim)

    cdef void accept(self, int member, double score) noexcept nogil:
        cdef int i, dim = self.task.dim
        cdef double moved
        cdef const double *asked = self.plan + member % self.state.planned * dim
        for i in range(dim):
            self.z[i] = self.box.point[self.box.index[i]]
            if not self.box.integer[i] and (self.grain[i] or self.z[i] != asked[i]):
                moved = min(2.0 * fabs(self.z[i] - asked[i]), extent(&self.region, i))  # a stray one is far
                self.grain[i] += GRAIN_MEMORY * (moved - self.grain[i])
        self.keep(self.z, score)

    cdef int take_in_notes(self) noexcept nogil:
        """Readings that the user brought, each of all the variables."""
        cdef const Readings *notes = self.box.notes
        cdef int note, i, count = 0 if notes == NULL else notes.size[0]
        for note in range(count):
            for i in range(self.task.dim):
                self.z[i] = point_of(notes, note)[self.box.index[i]]
            self.keep(self.z, notes.means[note])
        if count:
            notes.size[0] = 0
        return count

    cdef void keep(self, const double *x, double score) noexcept nogil:
        cdef Readings *readings = &self.readings
        cdef int i = row_of(readings, x)
        if i >= 0 and self.problem.drifting:  # each reading is of its own moment
            if readings.times[i] >= self.task.spent - 1:
                note_repeat(self.box, readings.means[i], 1.0, score)
            i = -1
        if i < 0:
            i = readings.size[0] if readings.size[0] < readings.capacity else self.give_up_row()
            write_row(readings, i, x, score, self.task.spent)
            self.worth[i] = INFINITY
        elif score == INFINITY or readings.means[i] == INFINITY:
            # A point that fails only now and then has met a faulty measurement, and not a limit.
            if score < INFINITY or readings.counts[i] < 2.0:
                write_row(readings, i, x, score, self.task.spent)
        else:
            self.keep_repeat(i, score)

    cdef void keep_repeat(self, int i, double score) noexcept nogil:
        """Of readings that are far apart one is a spike: the lone one, or else the one that stood out."""
        cdef Readings *readings = &self.readings
        cdef double mean = readings.means[i], count = readings.counts[i]
        cdef double noise = noise_at(self.box, max(fabs(mean), fabs(score)))
        cdef bint is_spike = is_noisy(self.box) and fabs(score - mean) > SPIKE * noise
        if not (is_spike and i == self.state.favourite and self.state.saw_spike == 0):
            note_repeat(self.box, mean, count, score)
            readings.counts[i] += 1.0
            readings.means[i] += (score - mean) / readings.counts[i]
        elif count == 1.0:
            readings.means[i] = readings.believed[i] = score
            readings.spikes[i] = 0.0
        if i == self.state.favourite:  # two in a row show that the noise has grown
            self.state.saw_spike = is_spike

    cdef int give_up_row(self) noexcept nogil:
        """The one of least worth, or if all are new, the worst."""
        cdef int i, least = self.state.favourite == 0
        cdef bint are_new
        for i in range(self.readings.capacity):
            are_new = self.worth[i] == INFINITY == self.worth[least]
            if are_new and self.readings.means[i] > self.readings.means[least] or (
                self.worth[i] < self.worth[least]
            ):
                least = least if i == self.state.favourite else i
        return least

    cdef int advance(self) noexcept nogil:
        cdef SurfaceState *state = self.state
        cdef int dim = self.task.dim, trials = self.batch_trials()
        cdef int news = state.planned + self.take_in_notes() if self.task.spent else self.readings.size[0]
        cdef double cycles = min(CYCLES_A_VARIABLE * news / (dim + 1.0), 1.0)
        self.task.iterations += 1
        state.planned = 0
        if not self.has_favourite():
            fill(self.z, 0.0, dim)
            self.resize(GROPING_GROWTH)
            self.plan_trials(1, False)
            return 1
        self.refit()
        cdef double kept = self.promise_kept()
        cdef bint mishap = self.shun_mishaps()
        if mishap:
            self.refit()
        if self.centre_is_lost():
            copy(self.region.centre, point_of(&self.readings, state.favourite), dim)
            self.refit()
        self.name_favourite()
        if self.box.settled and not is_noisy(self.box):  # where readings repeat, more of them add nothing
            return 0
        self.weigh_readings(news)
        self.align_with_model()
        cdef double reach = TRUST * power(cycles, TRUST_POWER), length = self.take_step(reach)
        cdef double factor = self.growth(kept, length / reach)
        self.reshape(power(min(factor, 1.0) if mishap else factor, cycles), cycles)
        self.plan_checks(trials)
        self.plan_trials(trials, not state.at_limit and self.noise_matters())
        return state.planned * <int>state.repeats

    cdef int batch_trials(self) noexcept nogil:
        cdef int64_t trials = min(self.readings.size[0] // ROWS_PER_TRIAL, self.task.spent // EVALS_PER_TRIAL)
        return <int>clamp(trials, 1, MOST_TRIALS)

    cdef bint has_favourite(self) noexcept nogil:
        cdef int i
        if self.readings.means[self.state.favourite] == INFINITY or self.task.batches == 0:
            for i in range(self.readings.size[0]):
                if self.readings.means[i] < self.readings.means[self.state.favourite]:
                    self.state.favourite = i
        return self.readings.means[self.state.favourite] < INFINITY

    cdef void refit(self) noexcept nogil:
        """Under drift an old value proves nothing, so the favourite is the sound point nearest the centre."""
        cdef SurfaceState *state = self.state
        cdef int i
        cdef double rank, least = INFINITY, reference = self.readings.believed[state.favourite]
        self.model.fit(&self.region, reference, self.task.spent)
        for i in range(self.readings.size[0]):
            rank = self.readings.believed[i] + CAUTION * self.model.doubts[i]
            if self.problem.drifting:
                rank = self.model.lengths[i] if self.is_sound(i) else INFINITY
            if rank < least:
                least, state.favourite = rank, i

    cdef bint is_sound(self, int i) noexcept nogil:
        """Recent, and within three times what a trial usually rises."""
        cdef double rise = self.readings.means[i] - self.model.level
        return self.model.ages[i] <= RECENT and rise < 3.0 * (self.model.unit + self.model.noise)

    cdef void name_favourite(self) noexcept nogil:
        cdef SurfaceState *state = self.state
        cdef int dim = self.task.dim
        cdef double score = self.readings.means[state.favourite], doubt = self.model.doubts[state.favourite]
        if is_noisy(self.box):
            score = self.readings.believed[state.favourite] + FLATTERY * doubt * (not self.problem.drifting)
        self.box.favourite = point_of(&self.readings, state.favourite)
        self.box.met_mishap = state.met_mishap
        self.box.favourite_score, self.box.favourite_doubt = score, doubt
        if score < state.mark - CLEAR_GAIN * self.model.noise - 1e-12 * fabs(score):
            state.mark, state.marked = score, self.task.spent
        self.box.settled = self.task.spent - state.marked > (PATIENCE + dim) * (dim + 1)

    cdef double promise_kept(self) noexcept nogil:
        """By the last step, with the benefit of the doubt. A level that drifts says nothing of it."""
        cdef double gain = self.state.level - self.model.level + self.model.noise / sqrt(self.state.repeats)
        return 1.0 if self.problem.drifting else gain / (self.state.promised + 1e-300)

    cdef bint shun_mishaps(self) noexcept nogil:
        """Draws in from each new trial that failed or blew up. True if there was one."""
        cdef SurfaceState *state = self.state
        cdef int i
        cdef bint any_failed = False
        for i in range(self.readings.size[0] if self.task.spent else 0):
            if self.worth[i] == INFINITY and self.model.lengths[i] < NEARBY * NEARBY:
                state.mishaps += MISHAP_MEMORY * (self.is_mishap(i) - state.mishaps)
                if self.is_mishap(i):
                    any_failed = True
                    self.draw_in_from(i)
        return any_failed

    cdef void draw_in_from(self, int i) noexcept nogil:
        cdef int j, dim = self.task.dim
        cdef double share = self.state.mishaps
        cdef double shrink = power(MISHAP_SHRINK, 1.0 + MISHAP_HASTE * share * share)
        cdef double excess = (self.readings.means[i] - self.box.start_cost) / self.too_dear()
        if excess > 1.0 or self.readings.means[i] == INFINITY:
            self.state.met_mishap = True
        if 1.0 < excess < INFINITY:  # a finite reading also tells by how much the step was too long
            shrink = min(shrink, max(power(excess, -BLOW_UP_POWER * share), SHARPEST_SHRINK))
        if self.model.lengths[i] > 0.01:  # the centre itself lies in no direction
            stretch_along(&self.region, self.model.offsets + i * dim, MISHAP_SQUEEZE)
        for j in range(dim):
            stretch_axis(&self.region, j, shrink)
        self.model.rescale(shrink)

    cdef bint is_mishap(self, int i) noexcept nogil:
        """Far above its neighbours, or far dearer than the user's start, as when they have all blown up."""
        cdef double rise = self.readings.means[i] - self.readings.believed[self.state.favourite]
        if rise > self.model.ceiling(i) * self.model.unit:
            return True
        return self.readings.means[i] > self.box.start_cost + self.too_dear()

    cdef inline double too_dear(self) noexcept nogil:
        """A start that costs about nothing gives no scale, so the noise and its gain do."""
        cdef double gain = max(self.box.start_cost - self.readings.believed[self.state.favourite], 0.0)
        return DEAREST * (max(fabs(self.box.start_cost), gain) + 3.0 * self.model.noise)

    cdef bint centre_is_lost(self) noexcept nogil:
        """It has failed, or is clearly worse than the favourite."""
        cdef int i = row_of(&self.readings, self.region.centre), favourite = self.state.favourite
        cdef double worse = self.model.level - self.readings.believed[favourite]
        if i >= 0 and self.readings.means[i] == INFINITY:
            return True
        if self.problem.drifting or i == favourite:
            return False
        return worse > 2.0 * (self.model.noise + self.model.doubts[favourite]) + self.model.unit

    cdef void weigh_readings(self, int news) noexcept nogil:
        """When even the least useful one is lost only for want of room, trials are repeated instead."""
        cdef SurfaceState *state = self.state
        cdef int i
        cdef double length, least = INFINITY, noise = self.model.noise / self.model.unit
        for i in range(self.readings.size[0]):
            length = self.model.lengths[i]
            self.worth[i] = 1.0 / (self.model.variances[NOISE] * self.model.noises[i] + self.model.misfits[i])
            if self.readings.means[i] == INFINITY:  # it is kept for as long as it is near
                self.worth[i] = 1.0 / (1.0 + length * length * length)
            if self.problem.drifting:
                self.worth[i] = self.readings.times[i]
            least = min(least, self.worth[i])
        if self.readings.size[0] < self.readings.capacity or self.problem.drifting or not is_noisy(self.box):
            return
        cdef double change = min(<double>news / self.readings.capacity, 0.5)
        state.repeats *= 1.0 + (change if least * noise * noise > STILL_COUNTS * state.repeats else -change)
        state.repeats = clamp(state.repeats, 1.0, MOST_REPEATS)

    cdef void align_with_model(self) noexcept nogil:
        """Turns the axes to the model's principal directions, along which it is a sum of parabolas."""
        cdef int i, dim = self.task.dim
        diagonalize(self.model.hessian, self.rotation, dim)
        turn(&self.region, self.rotation)
        for i in range(dim):
            self.along_axes.curvatures[i] = self.model.hessian[i * dim + i]
            self.along_axes.slopes[i] = dot(self.rotation + i * dim, self.model.gradient, dim)
        for i in range(self.readings.size[0]):
            if self.readings.means[i] == INFINITY:
                self.turn_offset(self.model.offsets + i * dim)
        for i in range(self.state.drawn):
            self.turn_offset(self.basis + i * dim)

    cdef void turn_offset(self, double *offset) noexcept nogil:
        cdef int j, dim = self.task.dim
        for j in range(dim):
            self.z[j] = dot(self.rotation + j * dim, offset, dim)
        copy(offset, self.z, dim)

    cdef double take_step(self, double reach) noexcept nogil:
        """Moves the centre, and returns how far."""
        cdef SurfaceState *state = self.state
        cdef int i, dim = self.task.dim
        cdef double *step = self.along_axes.step
        cdef double excess
        state.at_limit = find_step(&self.along_axes, &self.region, self.box, reach, 1e-4 * self.model.unit)
        for i in range(self.readings.size[0]):
            if self.readings.means[i] == INFINITY and self.model.lengths[i] > 0.0:
                excess = dot(step, self.model.offsets + i * dim, dim) / self.model.lengths[i] - FAILURE_MARGIN
                add_scaled(step, -max(excess, 0.0), self.model.offsets + i * dim, dim)
        if not dot(step, step, dim) < INFINITY:
            fill(step, 0.0, dim)
        state.level, state.promised = self.model.level, promised_gain(&self.along_axes, dim)
        self.place_in_bounds(self.region.centre, step)
        return sqrt(dot(step, step, dim))

    cdef void place_in_bounds(self, double *x, const double *z) noexcept nogil:
        cdef int i
        place(&self.region, x, z)
        for i in range(self.task.dim):
            x[i] = clamp(x[i], self.box.low[i], self.box.high[i])

    cdef double signal(self) noexcept nogil:
        """How far the model's value at a trial usually is from that at the centre."""
        return mean_rise(&self.along_axes, self.task.dim) + usual_tilt(&self.along_axes, self.task.dim)

    cdef bint noise_matters(self) noexcept nogil:
        return self.signal() < NOISE_MATTERS * self.model.noise

    cdef double wanted_signal(self) noexcept nogil:
        cdef double noise = self.model.noise
        cdef double affordable = affordable_rise(self.box, self.model.level, noise)
        if self.problem.drifting:
            noise = max(noise, self.model.unit * sqrt(DRIFT_TRIALS * self.model.variances[DRIFT]))
            return DRIFTING_SIGNAL * noise
        return min(SIGNAL * noise, affordable * self.signal() / mean_rise(&self.along_axes, self.task.dim))

    cdef double growth(self, double promise_kept, double used) noexcept nogil:
        """Of the ellipsoid, over a cycle. `used` is the step's share of its limit."""
        cdef const double *variances = self.model.variances
        cdef double factor = clamp(1.1 * used, FASTEST_NARROWING, 1.0), signal = self.signal()
        cdef double misfit = self.model.unit * sqrt(variances[CUBIC] / self.task.dim + variances[ROUGHNESS])
        cdef double rounding = 1e-13 * fabs(self.model.level) + 1e-130
        if promise_kept < POOR_STEP or misfit > MISFIT_LIMIT * signal:
            factor = min(factor, SHRINKAGE)
        elif self.state.at_limit and promise_kept > GOOD_STEP:
            factor = GROWTH
        return max(factor, min(sqrt((self.wanted_signal() + rounding) / signal), WIDENING))

    cdef void reshape(self, double factor, double cycles) noexcept nogil:
        """Shortens the steep axes and lengthens the flat ones, at the same volume before `factor`."""
        cdef int j, dim = self.task.dim
        cdef const double *step = self.along_axes.step
        cdef double floor = TILT_SHARE * usual_tilt(&self.along_axes, dim) + LEAST_CURVATURE * self.model.unit
        cdef double ratio, usual = 2.0 * mean_rise(&self.along_axes, dim) + floor, mean = 0.0
        for j in range(dim):
            ratio = (max(self.along_axes.curvatures[j], 0.0) + floor) / usual
            self.z[j] = log(clamp(ratio, 1.0 / SHAPE_LIMIT, SHAPE_LIMIT))
            mean += self.z[j] / dim
        for j in range(dim):
            self.z[j] = 0.5 * SHAPE_RATE * cycles * (mean - self.z[j])
        self.resize(factor)
        if self.state.at_limit and dot(step, step, dim) > 1e-6:
            stretch_along(&self.region, step, power(PATH_STRETCH, cycles))

    cdef void resize(self, double factor) noexcept nogil:
        """Each axis also by the exponential of its entry in `z`."""
        cdef int j
        cdef double length, stretch, applied = 0.0
        cdef double shortest = SHORTEST_DRIFTING_AXIS if self.problem.drifting else SHORTEST_AXIS
        for j in range(self.task.dim):
            length = length_of_axis(&self.region, j, self.box.low, self.box.high)
            stretch = clamp(factor * exp(self.z[j]), shortest / length, LONGEST_AXIS / length)
            stretch_axis(&self.region, j, stretch)
            applied += log(stretch) / self.task.dim
        self.model.rescale(exp(applied))
        self.keep_above_grain()

    cdef void keep_above_grain(self) noexcept nogil:
        cdef int i
        cdef double least, reach, shared = sqrt(min(self.task.dim, 4))  # a trial divides its length
        for i in range(self.task.dim):
            least = GRAINS_ACROSS * shared * self.grain[i] + 8.0 * DBL_EPSILON * fabs(self.region.centre[i])
            reach = extent(&self.region, i)
            if reach < least:
                stretch_variable(&self.region, i, least / reach)

    cdef void add_to_plan(self, const double *x) noexcept nogil:
        copy(self.plan + self.state.planned * self.task.dim, x, self.task.dim)
        self.state.planned += 1

    cdef void plan_checks(self, int trials) noexcept nogil:
        """The centre is read so that it can be the favourite, and the favourite again to gauge the noise."""
        cdef SurfaceState *state = self.state
        cdef int64_t now = self.task.spent
        cdef double batch = (trials + 2.0) * state.repeats
        if self.box.left <= 2.5 * batch:  # the last readings count only once their batch is complete
            state.repeats = max(0.5 * state.repeats, 1.0)
        cdef bint is_last = self.box.left <= batch
        cdef bint repeat_is_due = now - state.favourite_read >= self.repeat_gap() and not is_last
        if now - state.centre_read > CENTRE_GAP * state.repeats or is_last:
            state.centre_read = now
            self.add_to_plan(self.region.centre)
        if repeat_is_due and (state.planned or not self.problem.drifting):
            state.favourite_read, state.gauged_level = now, self.model.level
            self.add_to_plan(self.plan if self.problem.drifting else self.box.favourite)

    cdef double repeat_gap(self) noexcept nogil:
        if not is_noisy(self.box):
            return QUIET_REPEAT_GAP
        if self.problem.drifting:
            return 2 * REPEAT_GAP  # each takes two readings
        cdef bint is_stale = fabs(self.model.level - self.state.gauged_level) > STALE_GAUGE * self.model.noise
        return QUICK_REPEAT_GAP if is_stale and self.noise_matters() else REPEAT_GAP * self.state.repeats

    cdef void plan_trials(self, int count, bint in_pairs) noexcept nogil:
        """The difference of two opposite trials is free of the curvature, which is known less well."""
        cdef SurfaceState *state = self.state
        cdef int trial, i, dim = self.task.dim
        cdef Stream source = stream(self.task.key, self.task.iterations, 0)
        count = <int>clamp(self.box.left - 1.0 - state.planned, 0.0 if state.planned else 1.0, count)
        for trial in range(count):
            if in_pairs and trial % 2:
                for i in range(dim):
                    self.z[i] = -self.z[i]
            else:
                self.draw_direction(&source)
            self.place_in_bounds(self.plan + state.planned * dim, self.z)
            state.planned += 1

    cdef void draw_direction(self, Stream *source) noexcept nogil:
        """They come in sets that are at right angles, which measure a slope with the least waste."""
        cdef int i, dim = self.task.dim
        normals(source, self.z, dim)
        for i in range(self.state.drawn):
            add_scaled(self.z, -dot(self.z, self.basis + i * dim, dim), self.basis + i * dim, dim)
        cdef double length = sqrt(dot(self.z, self.z, dim)) + 1e-300
        for i in range(dim):
            self.z[i] /= length
        copy(self.basis + self.state.drawn * dim, self.z, dim)
        self.state.drawn = (self.state.drawn + 1) % dim
