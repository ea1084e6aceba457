# The least of a sum of parabolas along an ellipsoid's axes, within a reach and within the bounds.
from libc.math cimport fabs, sqrt

from smsod_edge._core.portable cimport clamp
from smsod_edge._core.vectors cimport dot, fill
from smsod_edge._core.workspace cimport Carver, doubles
from ..searcher cimport SearchBox
from .ellipsoid cimport Ellipsoid, place

cdef enum:
    MOST_SWEEPS = 20  # over the bounds. What is still outside them is then cut off
    HALVINGS = 12  # of the damping's logarithm, which finds it to a fraction of a per cent


cdef struct Parabolas:
    double *slopes
    double *curvatures
    double *step
    double *pushes  # the bounds' multipliers
    double *reached


cdef inline void carve_parabolas(Parabolas *model, Carver *carver, int dim) noexcept nogil:
    model.slopes = doubles(carver, NULL, dim)
    model.curvatures = doubles(carver, NULL, dim)
    model.step = doubles(carver, NULL, dim)
    model.pushes = doubles(carver, NULL, dim)
    model.reached = doubles(carver, NULL, dim)


cdef inline double damped_step(
    const Parabolas *model, const Ellipsoid *region, const SearchBox *box, double damping
) noexcept nogil:
    """By Hildreth's method. Returns the step's length."""
    cdef int i, j, _, dim = region.dim
    cdef const double *axes = region.axes
    cdef double x, give, push
    cdef bint pushed
    for j in range(dim):
        model.step[j] = -model.slopes[j] / (model.curvatures[j] + damping)
    fill(model.pushes, 0.0, dim)
    for _ in range(MOST_SWEEPS):
        pushed = False
        place(region, model.reached, model.step)
        for i in range(dim):
            if model.pushes[i] == 0.0 and box.low[i] <= model.reached[i] <= box.high[i]:
                continue
            x, give = region.centre[i], 1e-300
            for j in range(dim):
                x += model.step[j] * axes[j * dim + i]
                give += axes[j * dim + i] * axes[j * dim + i] / (model.curvatures[j] + damping)
            x -= model.pushes[i] * give
            push = (clamp(x, box.low[i], box.high[i]) - x) / give - model.pushes[i]
            pushed |= fabs(push) > 1e-3 * fabs(model.pushes[i])
            model.pushes[i] += push
            for j in range(dim):
                model.step[j] += push * axes[j * dim + i] / (model.curvatures[j] + damping)
        if not pushed:
            break
    return sqrt(dot(model.step, model.step, dim))


cdef inline bint find_step(
    const Parabolas *model, const Ellipsoid *region, const SearchBox *box, double reach, double least_damping
) noexcept nogil:
    """True if the reach holds it back."""
    cdef int j, _
    cdef double concavity = 0.0, middle, low = least_damping
    cdef double high = low + sqrt(dot(model.slopes, model.slopes, region.dim)) / reach
    for j in range(region.dim):
        concavity = max(concavity, -model.curvatures[j])
    if not damped_step(model, region, box, concavity + low) > reach:
        return False
    for _ in range(HALVINGS):
        middle = sqrt(low) * sqrt(high)
        if damped_step(model, region, box, concavity + middle) > reach:
            low = middle
        else:
            high = middle
    damped_step(model, region, box, concavity + high)
    return True


cdef inline double promised_gain(const Parabolas *model, int dim) noexcept nogil:
    cdef int j
    cdef double gain = 0.0
    for j in range(dim):
        gain -= model.step[j] * (model.slopes[j] + 0.5 * model.curvatures[j] * model.step[j])
    return gain


cdef inline double mean_rise(const Parabolas *model, int dim) noexcept nogil:
    """What the curvature adds to a trial on the ellipsoid, on average."""
    cdef int j
    cdef double rise = 1e-300
    for j in range(dim):
        rise += 0.5 * fabs(model.curvatures[j]) / dim
    return rise


cdef inline double usual_tilt(const Parabolas *model, int dim) noexcept nogil:
    """What the slope adds to such a trial or takes from it."""
    return sqrt(dot(model.slopes, model.slopes, dim) / dim)
