cdef enum:
    WIDEST_SURFACE = 24  # variables. A quadratic in more needs so many readings that a fit takes too long
    LEAST_ROWS = 24


cdef inline int rows_for(int dim) noexcept nogil:
    """Readings to keep: about twice a quadratic's coefficients, while a fit takes a few milliseconds."""
    return min(40 + dim * (dim + 3), 340)
