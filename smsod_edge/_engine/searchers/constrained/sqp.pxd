from libc.stdint cimport int32_t

from smsod_edge._core.workspace cimport Archive, Carver
from ..searcher cimport Searcher
from .curvature cimport Curvature
from .probes cimport Probes, Sample
from .subproblem cimport Subproblem


cdef struct SqpState:
    double radius  # of the trust region, as a share of each range
    double slope  # the usual size of the objective's
    double promised  # the gain in merit that the models expect of the step
    double merit  # at the iterate
    double best_merit  # of this step's trials
    double rough_gain  # the most that a step has made at this radius
    double last_gain
    double breach  # what the last restoration began from
    int32_t phase
    int32_t trials  # of this step
    int32_t rough  # differences are as wide as the trust region
    int32_t barren_scales  # radii in a row at which they gained nothing
    int32_t poor_steps  # since they were last tried
    int32_t patience  # how many of those call for them
    int32_t stalled  # small differences have nothing more to give
    int32_t pending_pair
    int32_t elastic
    int32_t backtracks  # along this direction
    int32_t stalls_next  # once it is feasible
    int32_t only_restores  # 0, or 1 more than the gradients that have gone to that


cdef class Sqp(Searcher):
    cdef int entries  # of the Jacobian that there is room for
    cdef int envelope  # and of the factor that solves for a step
    cdef bint only_restores  # the next run is to move its start into the feasible region, and no more
    cdef SqpState *state
    cdef Sample here, trial, best
    cdef Probes probes
    cdef Curvature hessian
    cdef Subproblem programme
    cdef double *prices  # of each constraint's violation, in the merit
    cdef double *multipliers  # of the last step that could meet them all
    cdef double *last_step
    cdef double *last_gradient  # of the Lagrangian
    cdef double *direction
    cdef double *expected  # of the constraints, at this step's first trial
    cdef double *moved
    cdef double *changes

    cdef void carve_sample(self, Sample *sample, Carver *carver, const char *name) noexcept nogil
    cdef void copy_sample(self, Sample *target, const Sample *source) noexcept nogil
    cdef int probe(self) noexcept nogil
    cdef int after_probes(self) noexcept nogil
    cdef double lagrangian_slope(self, int i) noexcept nogil
    cdef void learn_curvature(self) noexcept nogil
    cdef double margin(self, int row) noexcept nogil
    cdef double breach(self, int row, double excess) noexcept nogil
    cdef double merit(self, const Sample *sample) noexcept nogil
    cdef bint is_feasible(self, const Sample *sample) noexcept nogil
    cdef void solve_from(self, const Sample *origin, double radius, bint descends) noexcept nogil
    cdef void place_trial(self, const Sample *origin, const double *step, double share) noexcept nogil
    cdef double measure_move(self, const Sample *sample) noexcept nogil
    cdef int plan_step(self) noexcept nogil
    cdef int try_step(self) noexcept nogil
    cdef int judge_trial(self) noexcept nogil
    cdef bint fit_first_curvature(self) noexcept nogil
    cdef int correct(self) noexcept nogil
    cdef void mark_curved_rows(self) noexcept nogil
    cdef int end_step(self) noexcept nogil
    cdef int stall(self, bint converged) noexcept nogil
    cdef int change_spacing(self) noexcept nogil
    cdef bint is_near_the_end(self, int gradients) noexcept nogil
    cdef int end_restoration(self) noexcept nogil
    cdef int restore(self) noexcept nogil
