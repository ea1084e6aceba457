cdef enum:
    FEW_VARIABLES = 24  # for which the readings kept determine a whole quadratic
    WIDEST_SURFACE = 64  # past it, a fit takes too long and gains little over a slope
    LEAST_ROWS = 24


cdef inline int rows_for(int dim) noexcept nogil:
    """Readings to keep: about twice a quadratic's coefficients, while a fit takes a few milliseconds."""
    return min(40 + dim * (dim + 3), 340)
