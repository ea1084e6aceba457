from smsod_edge._core.workspace cimport Carver
from ..readings cimport Readings
from ..searcher cimport SearchBox
from .ellipsoid cimport Ellipsoid

cdef enum:
    # The parts of a reading. The model learns the variance of each.
    SLOPE
    BOWL  # the same curvature in every direction
    CURVATURE  # all that differs from that
    CUBIC
    ROUGHNESS  # of the objective itself, which no polynomial follows
    NOISE  # as a multiple of what the gauge says
    DRIFT  # of the level and the slope, an evaluation
    PARTS


cdef class Regression:
    cdef bint drifting
    cdef const Readings *readings
    cdef const SearchBox *box
    cdef double *variances
    cdef double *typical  # one number: the last fit's unit
    # What a fit gives. Offsets and derivatives are along the axes of its ellipsoid.
    cdef double unit  # the usual rise, in which the variances are
    cdef double level
    cdef double noise  # the deviation of one reading at the centre
    cdef double *gradient
    cdef double *hessian
    cdef double *offsets
    cdef double *lengths  # squared
    cdef double *doubts  # the deviation of each believed value
    cdef double *misfits  # the variance that each reading has for other reasons than noise
    cdef double *noises
    cdef double *ages
    # Scratch.
    cdef double *targets
    cdef double *weights
    cdef double *gram
    cdef double *matrix

    cdef void carve(self, Carver *carver, const Readings *readings, const SearchBox *box) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef void rescale(self, double factor) noexcept nogil
    cdef void fit(self, const Ellipsoid *region, double reference, double now) noexcept nogil
    cdef void locate(self, const Ellipsoid *region, double now) noexcept nogil
    cdef double usual_rise(self, double reference) noexcept nogil
    cdef double ceiling(self, int i) noexcept nogil
    cdef void set_targets(self, double reference) noexcept nogil
    cdef void solve(self) noexcept nogil
    cdef bint find_spike(self) noexcept nogil
    cdef void read_off(self, double reference) noexcept nogil
    cdef void learn_variances(self) noexcept nogil
    cdef void revise_variance(self, int part, double used, double expected) noexcept nogil
