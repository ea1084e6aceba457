# Small dense matrices, with a fixed order of operations. A packed one is a lower triangle, row by row.
from libc.math cimport fabs, sqrt

from smsod_edge._core.vectors cimport add_scaled, dot, fill


cdef inline size_t row(int i) noexcept nogil:
    """Where row i of a packed lower triangle starts."""
    return <size_t>i * (i + 1) // 2


cdef inline void multiply_packed(
    double *product, const double *packed, const double *vector, int n
) noexcept nogil:
    cdef int i
    for i in range(n):
        product[i] = dot(packed + row(i), vector, i + 1)
        add_scaled(product, vector[i], packed + row(i), i)


cdef inline void rotate(double *a, double *b, double cosine, double sine, int n) noexcept nogil:
    cdef int i
    for i in range(n):
        a[i], b[i] = cosine * a[i] - sine * b[i], sine * a[i] + cosine * b[i]


cdef inline void diagonalize(double *square, double *vectors, int n) noexcept nogil:
    """Jacobi's method, to six digits. The eigenvalues end on the diagonal, and their vectors in the rows."""
    cdef int i, j, k, _
    cdef double gap, link, tangent, cosine, first, second
    cdef bint turned
    fill(vectors, 0.0, n * n)
    for i in range(n):
        vectors[i * n + i] = 1.0
    for _ in range(20):
        turned = False
        for i in range(n):
            for j in range(i):
                first, second, link = square[j * n + j], square[i * n + i], square[i * n + j]
                if not fabs(link) > 1e-6 * (fabs(first) + fabs(second)):
                    continue
                turned = True
                gap = 0.5 * (second - first) / link
                tangent = (1.0 if gap >= 0.0 else -1.0) / (fabs(gap) + sqrt(1.0 + gap * gap))
                cosine = 1.0 / sqrt(1.0 + tangent * tangent)
                rotate(square + j * n, square + i * n, cosine, cosine * tangent, n)
                rotate(vectors + j * n, vectors + i * n, cosine, cosine * tangent, n)
                square[j * n + j], square[i * n + i] = first - tangent * link, second + tangent * link
                square[i * n + j] = square[j * n + i] = 0.0
                for k in range(n):
                    square[k * n + i], square[k * n + j] = square[i * n + k], square[j * n + k]
        if not turned:
            return
