"""Sequential quadratic programming in a trust region (Nocedal and Wright, section 18.5).

Each step is the best by a quadratic model of the objective and a linear one of each constraint. It is judged
by an l1 merit, after second-order corrections, which cost one evaluation where a gradient costs many.

Kinks, noise and rounding defeat small differences. When steps keep failing, the differences become two-sided
and as wide as the trust region, and the model keeps the slope of each side. For a convex sum over single
variables that model is an upper bound, so its steps cannot fail.

Task.population is the number of BFGS pairs kept. Steps are in shares of each variable's range.
"""
cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from smsod_edge._core.portable cimport clamp
from smsod_edge._core.problem cimport Problem, ranked
from smsod_edge._core.vectors cimport copy, dot, fill
from smsod_edge._core.workspace cimport doubles, take
from ..searcher cimport is_noisy, noise_at
from .curvature cimport bend, carve_curvature, rebuild, remember
from .jacobian cimport column_dot, measure_rows, multiply

cdef enum:
    # Phases.
    SCORING_START
    PROBING
    STEPPING
    RESTORING

cdef enum:
    MOST_RESTORATIONS = 8  # evaluations. Each shrinks the violation by about the last step's length
    MOST_BARREN_SCALES = 3  # radii in a row at which wide differences gain nothing
    RESTORING_GAP = 5  # steps between two feasible points, should the run be stopped
    LAST_GRADIENTS = 3  # before the budget ends, from when every step is made feasible
    FIRST_PATIENCE = 6  # poor steps before wide differences are tried. It doubles each time
    LEAST_CORRECTIONS = 2  # of a step
    DEAR_GRADIENT = 20  # variables for each further correction or backtrack, as they save a gradient

# Shares of a range.
cdef double SPACING = 3e-8  # of small differences: about the root of the rounding
cdef double ROUGH_RADIUS = 0.05  # where wide ones start
cdef double NOISY_RADIUS = 0.2  # and under noise, which calls for them from the first
cdef double LEAST_ROUGH_RADIUS = 1e-7
cdef double LEAST_RADIUS = 1e-10
cdef double FREE_RADIUS = 1e-5  # a step that ends within a smaller trust region was stopped by something
cdef double MARGIN = 1e-11  # inequalities are aimed at from this far inside, so that the limit is feasible
# Shares of the gain that a step promises.
cdef double POOR_STEP = 0.1
cdef double GOOD_STEP = 0.7
cdef double WORTH_CORRECTING = 0.1  # lost to the constraints' curvature
cdef double CORRECTION_GAIN = 0.05  # which a correction must make, for there to be another
# The trust region.
cdef double SHRINKAGE = 0.35
cdef double GROWTH = 3.0
cdef double WIDENING = 5.0  # at each try to find a step that meets the constraints
# The merit.
cdef double PRICE_MARGIN = 3.0  # times the multipliers. With less, long chains stray too far to come back
cdef double LEAST_PRICE = 0.3  # of the objective's slope, lest a slack constraint be broken for nothing
cdef double LEAST_GAIN = 1e-11  # of the merit: less is rounding
cdef double LUCK = 3.0  # deviations of a reading: less may be noise
cdef double ROUGH_CURVATURE = 0.01  # of the slope over the radius: just enough to make the step unique
cdef double ENOUGH_ROUGH_GAIN = 0.02  # of the best step's at this radius: after one with less, it shrinks
cdef double STEADY_GAIN = 0.7  # of the last step's: after one with more, it grows
cdef double LINEAR_ENOUGH = 1e-4  # of the step: a row that is foreseen so well is off only by rounding
cdef double OVERSHOOT = 0.1  # of a violation, for each try to mend it, since curvature leaves some


@cython.final
cdef class Sqp(Searcher):
    def __init__(self, Problem problem):
        self.name = "sqp"
        self.least_population = 2
        self.problem = problem
        self.probes, self.programme = Probes(problem), Subproblem()
        self.programme.equality = problem.equality

    cdef void carve(self, Carver *carver) noexcept nogil:
        cdef int dim = self.task.dim, rows = self.problem.constraint_count
        self.state = <SqpState *>take(carver, sizeof(SqpState))
        self.carve_sample(&self.here, carver, "here")
        self.carve_sample(&self.trial, carver, "trial")
        self.carve_sample(&self.best, carver, "best")
        self.probes.carve(carver, self.box, &self.here, dim, self.entries)
        carve_curvature(&self.hessian, carver, dim, self.task.population)
        self.programme.carve(carver, &self.probes.jacobian, &self.hessian, self.envelope)
        self.prices = doubles(carver, "prices", rows)
        self.multipliers = doubles(carver, "last_multipliers", rows)
        self.last_step = doubles(carver, "last_step", dim)
        self.last_gradient = doubles(carver, "last_gradient", dim)
        self.direction = doubles(carver, "direction", dim)
        self.expected = doubles(carver, "expected", rows)
        self.changes = doubles(carver, NULL, rows)
        self.moved = doubles(carver, NULL, dim)

    cdef void carve_sample(self, Sample *sample, Carver *carver, const char *name) noexcept nogil:
        cdef int dim = self.task.dim, rows = self.problem.constraint_count
        sample.x = doubles(carver, name, dim + 1 + rows + self.problem.term_count)
        sample.value = sample.x + dim
        sample.constraints = sample.value + 1
        sample.terms = sample.constraints + rows

    cdef void copy_sample(self, Sample *target, const Sample *source) noexcept nogil:
        copy(target.x, source.x, self.task.dim + 1 + self.problem.constraint_count + self.problem.term_count)

    cdef exchange_scalars(self, Archive archive):
        self.state[0] = archive.scalars(self.name, self.state[0])
        self.probes.state[0] = archive.scalars("probes", self.probes.state[0])

    cdef int begin(self) noexcept nogil:
        cdef SqpState *state = self.state
        cdef int rows = self.problem.constraint_count
        memset(state, 0, sizeof(SqpState))
        state.phase, state.radius, state.only_restores = SCORING_START, self.task.radius, self.only_restores
        state.patience = FIRST_PATIENCE
        fill(self.probes.jacobian.scales, 0.0, rows)
        self.hessian.pairs[0], self.hessian.base[0] = 0, 0.0
        self.probes.begin()
        fill(self.prices, 0.0, rows)
        fill(self.multipliers, 0.0, rows)
        copy(self.trial.x, self.box.start, self.task.dim)
        return 1

    cdef void propose(self, int member, double *x) noexcept nogil:
        if self.state.phase == PROBING:
            self.probes.propose(member, x)
        else:
            copy(x, self.trial.x, self.task.dim)

    cdef void accept(self, int member, double score) noexcept nogil:
        if self.state.phase == PROBING:
            self.probes.accept(member, score)
            return
        self.trial.value[0] = score
        copy(self.trial.constraints, self.box.constraints, self.problem.constraint_count)
        if self.problem.term_count:
            copy(self.trial.terms, self.box.terms, self.problem.term_count)

    cdef int advance(self) noexcept nogil:
        cdef SqpState *state = self.state
        if state.phase == PROBING:
            return self.after_probes()
        if state.phase == STEPPING:
            return self.judge_trial()
        if state.phase == RESTORING:
            return self.restore()
        self.copy_sample(&self.here, &self.trial)
        if self.merit(&self.here) == INFINITY or (state.only_restores and self.is_feasible(&self.here)):
            return 0
        state.rough = is_noisy(self.box) and not state.only_restores
        state.radius = min(state.radius, NOISY_RADIUS) if state.rough else state.radius
        return self.probe()

    cdef int probe(self) noexcept nogil:
        self.state.phase, self.state.stalls_next = PROBING, False
        return self.probes.plan(self.state.radius, 2) if self.state.rough else self.probes.plan(SPACING, 1)

    cdef int after_probes(self) noexcept nogil:
        cdef SqpState *state = self.state
        cdef double slope = sqrt(dot(self.probes.gradient, self.probes.gradient, self.task.dim))
        if self.probes.state.overflowed:
            return 0
        measure_rows(&self.probes.jacobian)
        state.slope = max(slope, 0.1 * state.slope, 1e-10 * fabs(self.here.value[0]), 1e-100)
        if self.hessian.base[0] == 0.0:
            self.hessian.base[0] = state.slope / (state.radius * sqrt(self.task.dim))
        if state.pending_pair:
            self.learn_curvature()
        if state.only_restores:
            state.trials = 0
            self.copy_sample(&self.trial, &self.here)
            return self.restore()
        return self.plan_step()

    cdef inline double lagrangian_slope(self, int i) noexcept nogil:
        return self.probes.gradient[i] + column_dot(&self.probes.jacobian, i, self.multipliers)

    cdef void learn_curvature(self) noexcept nogil:
        """Directions that no pair has seen get the newest pair's curvature, which falls only by degrees."""
        cdef int i, dim = self.task.dim
        cdef double *change = self.last_gradient
        self.state.pending_pair = False
        for i in range(dim):
            change[i] = self.lagrangian_slope(i) - change[i]
        cdef double seen = dot(change, self.last_step, dim) / dot(self.last_step, self.last_step, dim)
        seen = clamp(seen, 0.2 * self.hessian.base[0], 1e3 * self.hessian.base[0])
        self.hessian.base[0] = clamp(seen, 1e-6 * self.state.slope, 1e12 * self.state.slope)
        remember(&self.hessian, self.last_step, change)
        rebuild(&self.hessian)

    cdef inline double margin(self, int row) noexcept nogil:
        cdef double scale = self.probes.jacobian.scales[row]
        return 0.0 if self.problem.equality[row] or scale == 0.0 else MARGIN / scale

    cdef inline double breach(self, int row, double excess) noexcept nogil:
        if self.problem.equality[row] or excess != excess:
            return fabs(excess)
        return max(excess + self.margin(row), 0.0)

    cdef double merit(self, const Sample *sample) noexcept nogil:
        cdef int row
        cdef double merit = sample.value[0]
        for row in range(self.problem.constraint_count):
            merit += self.prices[row] * self.breach(row, sample.constraints[row])
        return ranked(merit)

    cdef bint is_feasible(self, const Sample *sample) noexcept nogil:
        cdef int row
        cdef double excess
        for row in range(self.problem.constraint_count):
            excess = sample.constraints[row]
            if self.problem.equality[row]:
                excess = fabs(excess) - self.problem.equality_tolerance
            if not excess <= 0.0:
                return False
        return True

    cdef void solve_from(self, const Sample *origin, double radius, bint descends) noexcept nogil:
        """The excesses are set. Unless it descends, it gives the shortest move that meets them."""
        cdef int i
        cdef double width
        for i in range(self.task.dim):
            width = self.box.high[i] - self.box.low[i]
            self.programme.low[i] = max((self.box.low[i] - origin.x[i]) / width, -radius)
            self.programme.high[i] = min((self.box.high[i] - origin.x[i]) / width, radius)
            self.programme.slopes[i] = self.probes.gradient[i] if descends else 0.0
            self.programme.kinks[i] = self.probes.kinks[i] if descends else 0.0
        self.programme.solve(self.state.slope if descends else self.hessian.base[0], self.state.radius)

    cdef void place_trial(self, const Sample *origin, const double *step, double share) noexcept nogil:
        cdef int i
        cdef double low, high
        for i in range(self.task.dim):
            low, high = self.box.low[i], self.box.high[i]
            self.trial.x[i] = clamp(origin.x[i] + share * step[i] * (high - low), low, high)

    cdef double measure_move(self, const Sample *sample) noexcept nogil:
        """From the iterate, with the change that the linear models expect. Returns its largest part."""
        cdef int i
        cdef double length = 0.0
        for i in range(self.task.dim):
            self.moved[i] = (sample.x[i] - self.here.x[i]) / (self.box.high[i] - self.box.low[i])
            length = max(length, fabs(self.moved[i]))
        multiply(self.changes, &self.probes.jacobian, self.moved)
        return length

    cdef int plan_step(self) noexcept nogil:
        """If the trust region is too small to meet the constraints, the step is part of one that does."""
        cdef SqpState *state = self.state
        cdef int i, dim = self.task.dim, rows = self.problem.constraint_count
        cdef double price, radius = state.radius
        if state.rough:
            self.hessian.pairs[0] = 0
            self.hessian.base[0] = ROUGH_CURVATURE * state.slope / (radius * sqrt(dim))
        for i in range(rows):
            self.programme.excesses[i] = self.here.constraints[i] + self.margin(i)
        self.solve_from(&self.here, radius, True)
        while self.programme.is_elastic and radius < 1.0:
            radius = max(WIDENING * radius, 1e-3)
            self.solve_from(&self.here, radius, True)
        state.elastic = self.programme.is_elastic
        if state.elastic and radius > state.radius:
            self.solve_from(&self.here, state.radius, True)
        if not state.elastic:
            copy(self.multipliers, self.programme.multipliers, rows)
        for i in range(rows):
            price = LEAST_PRICE * state.slope * self.probes.jacobian.scales[i]
            price = max(price, PRICE_MARGIN * fabs(self.programme.multipliers[i]))
            self.prices[i] = clamp(0.5 * (self.prices[i] + price), price, 10.0 * price)  # Powell's rule
        copy(self.direction, self.programme.step, dim)
        state.merit, state.backtracks = self.merit(&self.here), 0
        return self.try_step()

    cdef int try_step(self) noexcept nogil:
        cdef SqpState *state = self.state
        cdef int i, dim = self.task.dim
        cdef double length = state.radius
        for i in range(dim):
            length = max(length, fabs(self.direction[i]))
        self.place_trial(&self.here, self.direction, state.radius / length)
        self.measure_move(&self.trial)
        bend(self.programme.smooth, &self.hessian, self.moved, self.hessian.pairs[0])
        cdef double model = self.here.value[0] + 0.5 * dot(self.programme.smooth, self.moved, dim)
        for i in range(dim):
            model += self.probes.gradient[i] * self.moved[i] + self.probes.kinks[i] * fabs(self.moved[i])
        for i in range(self.problem.constraint_count):
            self.expected[i] = self.here.constraints[i] + self.changes[i]
            model += self.prices[i] * self.breach(i, self.expected[i])
        state.promised, state.best_merit = state.merit - model, INFINITY
        state.phase, state.trials = STEPPING, 0
        cdef double least = LEAST_GAIN * (fabs(state.merit) + 1e-3 * state.slope)
        if state.promised > least:
            return 1
        if self.is_feasible(&self.here) or state.elastic:
            return self.stall(state.backtracks == 0)
        state.stalls_next = True
        self.copy_sample(&self.trial, &self.here)
        return self.restore()

    cdef int judge_trial(self) noexcept nogil:
        cdef SqpState *state = self.state
        cdef double merit = self.merit(&self.trial), surplus, unforeseen = 0.0
        cdef bint improves = merit < state.best_merit - CORRECTION_GAIN * state.promised
        cdef int row
        state.trials += 1
        if merit < state.best_merit:
            state.best_merit = merit
            self.copy_sample(&self.best, &self.trial)
        if improves and self.task.spent == self.task.dim + 2 and self.fit_first_curvature():
            return self.plan_step()
        for row in range(self.problem.constraint_count):
            surplus = self.breach(row, self.trial.constraints[row]) - self.breach(row, self.expected[row])
            unforeseen += self.prices[row] * surplus
        cdef bint would_pay = unforeseen > max(WORTH_CORRECTING * state.promised, merit - state.merit)
        cdef bint affordable = state.trials <= LEAST_CORRECTIONS + self.task.dim // DEAR_GRADIENT
        if improves and would_pay and affordable and not state.elastic:
            return self.correct()
        return self.end_step()

    cdef bint fit_first_curvature(self) noexcept nogil:
        """The first step was a guess. Its outcome shows the curvature along it, without a new gradient."""
        cdef int dim = self.task.dim
        self.measure_move(&self.trial)
        cdef double foreseen = self.here.value[0] + dot(self.probes.gradient, self.moved, dim)
        cdef double curvature = 2.0 * (self.trial.value[0] - foreseen) / dot(self.moved, self.moved, dim)
        if self.state.elastic or not 0.1 < curvature / self.hessian.base[0] < 1e3:
            return False
        self.hessian.base[0] = curvature
        return True

    cdef int correct(self) noexcept nogil:
        """The shortest move from the trial to where the constraints were expected to be."""
        cdef int row
        cdef double goal
        for row in range(self.problem.constraint_count):
            goal = max(self.expected[row], -INFINITY if self.problem.equality[row] else -self.margin(row))
            self.programme.excesses[row] = self.trial.constraints[row] - goal
        self.solve_from(&self.trial, self.state.radius, False)
        self.place_trial(&self.trial, self.programme.step, 1.0)
        return 1

    cdef void mark_curved_rows(self) noexcept nogil:
        cdef int row
        cdef double surprise, most = LINEAR_ENOUGH * sqrt(dot(self.moved, self.moved, self.task.dim)) + 1e-13
        for row in range(self.problem.constraint_count):
            surprise = self.best.constraints[row] - self.here.constraints[row] - self.changes[row]
            if fabs(surprise) * self.probes.jacobian.scales[row] > most:
                self.probes.curved[row] = True

    cdef int end_step(self) noexcept nogil:
        cdef SqpState *state = self.state
        cdef int i, dim = self.task.dim
        cdef double gain = state.merit - state.best_merit
        cdef double length = self.measure_move(&self.best if gain > -INFINITY else &self.trial)
        length = min(length, state.radius)
        if gain > -INFINITY:
            self.mark_curved_rows()
        if gain < POOR_STEP * state.promised:
            state.poor_steps += state.backtracks == 0
            if state.rough:
                return self.stall(False)
            state.radius, state.backtracks = SHRINKAGE * length, state.backtracks + 1
            if state.radius < LEAST_RADIUS:
                return self.stall(False)
            if not gain > 0.0 or state.backtracks <= dim // DEAR_GRADIENT:
                return self.try_step()
        elif gain > GOOD_STEP * state.promised and not state.rough:
            state.radius = clamp(GROWTH * length, state.radius, 1.0)
        self.task.iterations += 1
        if state.rough and gain > STEADY_GAIN * state.last_gain and state.rough_gain > 0.0:  # far to go
            state.radius = min(2.0 * state.radius, NOISY_RADIUS)
        state.rough_gain, state.last_gain = max(state.rough_gain, gain), gain
        state.pending_pair = not (state.rough or state.elastic)
        for i in range(dim):
            self.last_step[i] = self.moved[i]
            self.last_gradient[i] = self.lagrangian_slope(i)
        self.copy_sample(&self.here, &self.best)
        cdef bint near_the_end = self.is_near_the_end(LAST_GRADIENTS)
        if state.rough and gain < ENOUGH_ROUGH_GAIN * state.rough_gain and not near_the_end:
            return self.stall(False)
        if not state.rough and state.poor_steps >= state.patience and not near_the_end:
            return self.change_spacing()
        cdef bint needs_answer = near_the_end or self.task.iterations % RESTORING_GAP == 0
        if needs_answer and not (state.elastic or self.is_feasible(&self.here)):
            state.trials = 0
            self.copy_sample(&self.trial, &self.here)
            return self.restore()
        return self.probe()

    cdef int stall(self, bint converged) noexcept nogil:
        """This spacing has no more to give. The run ends at a smooth optimum, or once neither kind has."""
        cdef SqpState *state = self.state
        cdef double luck
        if state.rough:
            state.barren_scales += 1
            luck = LUCK * noise_at(self.box, self.here.value[0])
            if state.rough_gain > max(1e3 * LEAST_GAIN * fabs(state.merit), luck):
                state.barren_scales = state.stalled = 0
            state.rough_gain = 0.0
            state.radius *= SHRINKAGE
            if state.barren_scales < MOST_BARREN_SCALES and state.radius > LEAST_ROUGH_RADIUS:
                return self.probe()
            if state.stalled or is_noisy(self.box) or state.barren_scales == 0:
                return 0
            return self.change_spacing()
        state.stalled = True
        if self.probes.state.colours and not converged:  # an unseen reader may have spoiled the slopes
            self.probes.state.has_pattern = False
        if converged and state.radius > FREE_RADIUS and state.slope > 1e-9 * fabs(self.here.value[0]):
            return 0
        return self.change_spacing()

    cdef int change_spacing(self) noexcept nogil:
        cdef SqpState *state = self.state
        state.rough = not state.rough
        state.radius = min(ROUGH_RADIUS, self.task.radius)
        state.patience += state.patience * state.rough * (state.patience < 1 << 20)
        state.poor_steps = state.barren_scales = state.pending_pair = 0
        state.rough_gain = 0.0
        return self.probe()

    cdef bint is_near_the_end(self, int gradients) noexcept nogil:
        return self.box.left < gradients * (self.probes.next_cost() + MOST_RESTORATIONS)

    cdef int end_restoration(self) noexcept nogil:
        """If it failed and the budget is nearly spent, the last gradients go to feasibility alone."""
        cdef SqpState *state = self.state
        cdef bint feasible = self.is_feasible(&self.best)
        if not (state.only_restores or (self.is_near_the_end(LAST_GRADIENTS) and not feasible)):
            return self.stall(True) if state.stalls_next else self.probe()
        self.copy_sample(&self.here, &self.best)
        state.only_restores += 1
        state.rough = state.pending_pair = False
        return 0 if feasible or state.only_restores > LAST_GRADIENTS else self.probe()

    cdef int restore(self) noexcept nogil:
        """The shortest moves that by the last Jacobian make the trial feasible, to have an answer."""
        cdef SqpState *state = self.state
        cdef int row
        cdef double excess, breach = 0.0
        for row in range(self.problem.constraint_count):
            breach += self.probes.jacobian.scales[row] * self.breach(row, self.trial.constraints[row])
        cdef bint gains = breach < state.breach and self.trial.value[0] < INFINITY
        cdef bint diverges = state.trials > 0 and not gains
        if not diverges:
            self.copy_sample(&self.best, &self.trial)
        if diverges or state.trials == MOST_RESTORATIONS or self.is_feasible(&self.trial):
            return self.end_restoration()
        state.phase, state.breach = RESTORING, breach
        state.trials += 1
        for row in range(self.problem.constraint_count):
            excess = self.trial.constraints[row]
            if excess > 0.0 and not self.problem.equality[row]:
                excess *= 1.0 + OVERSHOOT * state.trials
            self.programme.excesses[row] = excess + self.margin(row)
        self.solve_from(&self.trial, 1.0, False)
        self.place_trial(&self.trial, self.programme.step, 1.0)
        return 1
