"""Active CMA-ES (Hansen, "The CMA Evolution Strategy: A Tutorial"; the equation numbers are its own).

Samples come from the covariance's Cholesky factor, so no eigenvectors are needed, and are drawn
again from their streams for the update, so none is stored. With Task.diagonal the covariance is
diagonal and memory is linear (Ros and Hansen's sep-CMA-ES).
"""
cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, floor, sqrt
from libc.stdint cimport int32_t, int64_t

from smsod_edge._core.matrices cimport row
from smsod_edge._core.portable cimport clamp, exp, log
from smsod_edge._core.random cimport Stream, normals
from smsod_edge._core.vectors cimport add_scaled, copy, dot, fill, rank
from smsod_edge._core.workspace cimport Archive, Carver, doubles, ints, take
from .searcher cimport LARGEST_POPULATION, Searcher, Task

cpdef enum:
    WIDEST_FULL = 200  # variables: past it, factorizing a full covariance costs more than evaluations do

cdef double ROUNDED_SHARE = 0.02
cdef int ALWAYS_FULL = 30  # variables whose correlations are worth learning, however short the turn
cdef double EVALS_TO_LEARN = 3.0  # for each entry of a full covariance


cdef struct CmaesState:
    double sigma
    # Strategy parameters, named as in Hansen's tutorial.
    double mu_eff
    double c_sigma
    double d_sigma
    double c_c
    double c_1
    double c_mu
    double weight_sum
    double path_warmth  # share of its final variance that the step-size path has reached
    # The mean of each generation's median score over this and the last window of generations.
    double window_sum
    double last_window
    int32_t stalled_windows
    int32_t flat_generations


cdef inline double fold(double value, double low, double high) noexcept nogil:
    """Mirrors a value into its bounds, with rounded corners so that an optimum on one stays smooth."""
    cdef double margin = ROUNDED_SHARE * (high - low), period
    if low + margin <= value <= high - margin:
        return value
    period = 2.0 * (high - low + 2.0 * margin)
    value -= period * floor((value - low + margin) / period)
    if value > high + margin:
        value = 2.0 * (high + margin) - value
    if value < low + margin:
        value = low + (value - low + margin) * (value - low + margin) / (4.0 * margin)
    elif value > high - margin:
        value = high - (high + margin - value) * (high + margin - value) / (4.0 * margin)
    return clamp(value, low, high)


cdef inline double unfold(double value, double low, double high) noexcept nogil:
    cdef double margin = ROUNDED_SHARE * (high - low)
    if value < low + margin:
        return low - margin + 2.0 * sqrt(margin * (value - low))
    if value > high - margin:
        return high + margin - 2.0 * sqrt(margin * (high - value))
    return value


@cython.final
cdef class Cmaes(Searcher):
    """A turn's population is `multiple` times the usual one, or as large as leaves generations × √dim."""

    cdef double generations, multiple
    cdef CmaesState *state
    cdef double *mean
    cdef double *scale
    cdef double *sigma_path
    cdef double *covariance_path
    cdef double *covariance
    cdef double *factor
    cdef double *weights
    cdef double *scores
    cdef int32_t *ranking
    cdef double *z
    cdef double *y
    cdef double *mean_z
    cdef double *mean_y

    def __init__(self, generations=INFINITY, multiple=1.0):
        self.generations, self.multiple = generations, multiple
        self.name = "cmaes"
        self.least_population = 4

    cdef void carve(self, Carver *carver) noexcept nogil:
        cdef int dim = self.task.dim, population = self.task.population
        cdef int64_t entries = dim if self.task.diagonal else <int64_t>dim * (dim + 1) // 2
        self.state = <CmaesState *>take(carver, sizeof(CmaesState))
        self.mean = doubles(carver, "mean", dim)
        self.scale = doubles(carver, "scale", dim)
        self.sigma_path = doubles(carver, "sigma_path", dim)
        self.covariance_path = doubles(carver, "covariance_path", dim)
        self.covariance = doubles(carver, "covariance", entries)
        self.factor = doubles(carver, "factor", entries)
        self.weights = doubles(carver, "weights", population)
        self.scores = doubles(carver, "scores", population)
        self.ranking = ints(carver, NULL, population)
        self.z = doubles(carver, NULL, dim)
        self.y = doubles(carver, NULL, dim)
        self.mean_z = doubles(carver, NULL, dim)
        self.mean_y = doubles(carver, NULL, dim)

    cdef bint plan_turn(self, Task *task, int episode, int64_t room) noexcept nogil:
        """Diagonal when a full covariance would not fit, or could not be learned in time."""
        cdef int dim = task.dim, least = <int>(self.multiple * (4 + <int>(3.0 * log(dim))))  # Table 1
        task.population = <int>clamp(task.planned / (self.generations * sqrt(dim)), least, LARGEST_POPULATION)
        task.diagonal = dim > WIDEST_FULL or (dim > ALWAYS_FULL and task.planned < EVALS_TO_LEARN * dim * dim)
        if not task.diagonal and self.size(task) > room:
            task.diagonal = True
        return self.fit(task, room)

    cdef exchange_scalars(self, Archive archive):
        self.state[0] = archive.scalars(self.name, self.state[0])

    cdef int begin(self) noexcept nogil:
        cdef int i, dim = self.task.dim
        self.set_parameters()
        fill(self.sigma_path, 0.0, dim)
        fill(self.covariance_path, 0.0, dim)
        for i in range(dim):
            self.mean[i] = unfold(self.box.start[i], self.box.low[i], self.box.high[i])
            if self.task.diagonal:
                self.covariance[i] = 1.0
            else:
                fill(self.covariance + row(i), 0.0, i)
                self.covariance[row(i) + i] = 1.0
        copy(self.factor, self.covariance, dim if self.task.diagonal else row(dim))
        self.state.sigma = self.task.radius
        self.state.path_warmth = self.state.window_sum = 0.0
        self.state.last_window = INFINITY
        self.state.stalled_windows = self.state.flat_generations = 0
        self.set_scale()
        return self.task.population

    cdef void set_parameters(self) noexcept nogil:
        """Table 1."""
        cdef CmaesState *s = self.state
        cdef int i, population = self.task.population, mu = population // 2
        cdef double n = self.task.dim, speed, negative_share
        cdef double[2] total = [0.0, 0.0]
        cdef double[2] squares = [0.0, 0.0]
        for i in range(population):
            self.weights[i] = log((population + 1.0) / (2.0 * (i + 1)))
            total[i >= mu] += fabs(self.weights[i])
            squares[i >= mu] += self.weights[i] * self.weights[i]
        s.mu_eff = total[0] * total[0] / squares[0]
        s.c_sigma = (s.mu_eff + 2.0) / (n + s.mu_eff + 3.0)
        s.d_sigma = 1.0 + s.c_sigma + 2.0 * max(0.0, sqrt((s.mu_eff - 1.0) / (n + 1.0)) - 1.0)
        s.c_c = (4.0 + s.mu_eff / n) / (n + 4.0 + 2.0 * s.mu_eff / n)
        speed = (n + 2.0) / 3.0 if self.task.diagonal else 1.0
        s.c_1 = speed * 2.0 / ((n + 1.3) * (n + 1.3) + s.mu_eff)
        s.c_mu = speed * 2.0 * (0.25 + s.mu_eff - 2.0 + 1.0 / s.mu_eff) / ((n + 2.0) * (n + 2.0) + s.mu_eff)
        s.c_mu = min(s.c_mu, 0.99 - s.c_1)
        negative_share = min(
            1.0 + s.c_1 / s.c_mu,
            1.0 + 2.0 * total[1] * total[1] / squares[1] / (s.mu_eff + 2.0),
            (1.0 - s.c_1 - s.c_mu) / (n * s.c_mu),
        )
        if self.task.diagonal:
            s.c_c = (1.0 + (1.0 + s.mu_eff) / n) / (sqrt(n) + (1.0 + 2.0 * s.mu_eff) / n)
            negative_share = 0.0
        for i in range(population):
            self.weights[i] *= 1.0 / total[0] if i < mu else negative_share / total[1]
        s.weight_sum = 1.0 - negative_share

    cdef void draw(self, int member) noexcept nogil:
        cdef int i
        cdef Stream source = self.draws(member)
        normals(&source, self.z, self.task.dim)
        if self.task.diagonal:
            for i in range(self.task.dim):
                self.y[i] = self.factor[i] * self.z[i]
        else:
            for i in range(self.task.dim):
                self.y[i] = dot(self.factor + row(i), self.z, i + 1)

    cdef void propose(self, int member, double *x) noexcept nogil:
        cdef int i
        self.draw(member)
        for i in range(self.task.dim):
            x[i] = fold(self.mean[i] + self.scale[i] * self.y[i], self.box.low[i], self.box.high[i])

    cdef void accept(self, int member, double score) noexcept nogil:
        self.scores[member] = score

    cdef int advance(self) noexcept nogil:
        rank(self.scores, self.ranking, self.task.population)
        self.recombine()
        self.follow_paths()
        self.task.iterations += 1
        if not self.factorize() or self.exhausted(self.set_scale()):
            return 0
        return self.task.population

    cdef inline double variance(self, int i) noexcept nogil:
        return self.covariance[i if self.task.diagonal else row(i) + i]

    cdef void add_outer(self, double weight, const double *vector) noexcept nogil:
        cdef int i
        if self.task.diagonal:
            for i in range(self.task.dim):
                self.covariance[i] += weight * vector[i] * vector[i]
        else:
            for i in range(self.task.dim):
                add_scaled(self.covariance + row(i), weight * vector[i], vector, i + 1)

    cdef void recombine(self) noexcept nogil:
        """The new mean (Eqs. 41 and 42) and the rank-mu update (Eqs. 46 and 47)."""
        cdef CmaesState *s = self.state
        cdef int i, dim = self.task.dim
        cdef double weight, kept = 1.0 - s.c_1 - s.c_mu * s.weight_sum
        for i in range(dim if self.task.diagonal else <int>row(dim)):
            self.covariance[i] *= kept
        fill(self.mean_z, 0.0, dim)
        fill(self.mean_y, 0.0, dim)
        for i in range(self.task.population):
            weight = self.weights[i]
            if weight == 0.0:
                continue
            self.draw(self.ranking[i])
            if weight > 0.0:
                add_scaled(self.mean_z, weight, self.z, dim)
                add_scaled(self.mean_y, weight, self.y, dim)
            else:
                weight *= dim / (dot(self.z, self.z, dim) + 1e-30)
            self.add_outer(s.c_mu * weight, self.y)
        for i in range(dim):
            self.mean[i] += self.scale[i] * self.mean_y[i]

    cdef void follow_paths(self) noexcept nogil:
        """The step size (Eqs. 43 and 44) and the rank-one update (Eqs. 45 and 47)."""
        cdef CmaesState *s = self.state
        cdef int i, dim = self.task.dim
        cdef double n = dim, expected = sqrt(n) * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n))
        cdef double share = s.c_sigma * (2.0 - s.c_sigma), push = sqrt(share * s.mu_eff), length
        for i in range(dim):
            self.sigma_path[i] = (1.0 - s.c_sigma) * self.sigma_path[i] + push * self.mean_z[i]
        s.path_warmth += share * (1.0 - s.path_warmth)
        length = sqrt(dot(self.sigma_path, self.sigma_path, dim)) / expected
        push = 0.0
        if length < (1.4 + 2.0 / (n + 1.0)) * sqrt(s.path_warmth):
            push = sqrt(s.c_c * (2.0 - s.c_c) * s.mu_eff)
        for i in range(dim):
            self.covariance_path[i] = (1.0 - s.c_c) * self.covariance_path[i] + push * self.mean_y[i]
        self.add_outer(s.c_1, self.covariance_path)
        s.sigma *= exp(min(1.0, s.c_sigma / s.d_sigma * (length - 1.0)))

    cdef bint factorize(self) noexcept nogil:
        """False when rounding has made the covariance singular."""
        cdef int i, j, dim = self.task.dim
        cdef double rest
        cdef double *line
        if self.task.diagonal:
            for i in range(dim):
                self.covariance[i] = max(self.covariance[i], 1e-200)
                self.factor[i] = sqrt(self.covariance[i])
            return True
        # The covariance of many variables moves slowly, so its factor can lag.
        if self.task.iterations % (1 + <int>(0.5 / (dim * (self.state.c_1 + self.state.c_mu)))):
            return True
        for i in range(dim):
            line = self.factor + row(i)
            for j in range(i):
                rest = self.covariance[row(i) + j] - dot(line, self.factor + row(j), j)
                line[j] = rest / self.factor[row(j) + j]
            rest = self.variance(i) - dot(line, line, i)
            if not rest > 4.0 * DBL_EPSILON * self.variance(i) + 1e-200:
                return False
            line[i] = sqrt(rest)
        return True

    cdef double set_scale(self) noexcept nogil:
        """Returns the largest deviation, as a share of its variable's range."""
        cdef int i, dim = self.task.dim
        cdef double widest = 1e-200
        for i in range(dim):
            widest = max(widest, self.variance(i))
        widest = sqrt(widest)
        # Wider steps would only see the mirror images of the bounds.
        self.state.sigma = min(self.state.sigma, 0.4 / widest)
        for i in range(dim):
            self.scale[i] = self.state.sigma * (self.box.high[i] - self.box.low[i])
            if self.box.integer[i] and self.variance(i) > 0.0:  # keeps neighbouring integers in reach
                self.scale[i] = max(self.scale[i], min(self.state.mu_eff / dim, 0.2) / sqrt(self.variance(i)))
        return self.state.sigma * widest

    cdef bint exhausted(self, double spread) noexcept nogil:
        """Converged, stalled, or settling in a basin that cannot beat the rival."""
        cdef CmaesState *s = self.state
        cdef int population = self.task.population, window = 5 + 10 * self.task.dim // population
        cdef double best = self.scores[self.ranking[0]], median = self.scores[self.ranking[population // 2]]
        cdef double progress
        s.flat_generations = 0 if median - best > 4.0 * DBL_EPSILON * fabs(best) else s.flat_generations + 1
        if s.flat_generations >= 5 or spread < 1e-17:
            return True
        s.window_sum += min(median, 1e300) / window
        if self.task.iterations % window:
            return False
        progress = s.last_window - s.window_sum
        s.stalled_windows = max(s.stalled_windows - 2, 0) if progress > 0.0 else s.stalled_windows + 3
        s.last_window = s.window_sum
        s.window_sum = 0.0
        return s.stalled_windows > 18 or (
            spread < 0.01 and best - self.task.rival > 10.0 * (median - best + fabs(progress))
        )
