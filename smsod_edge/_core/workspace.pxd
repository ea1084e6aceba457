# A part of the engine lists its arrays once, in a `carve` method. That one list serves three ends:
# to measure the memory it needs, to point its arrays into the workspace, and to name them in a
# checkpoint. An array named NULL is scratch and is not saved.
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uintptr_t


cdef extern from "smsod_edge/_core/fences.h" nogil:
    const int FENCE "SMSOD_FENCE"  # bytes: 0, except in the sanitized build
    void forbid "smsod_forbid"(void *start, size_t size)
    void allow "smsod_allow"(void *start, size_t size)

cdef enum:
    MAX_FIELDS = 48


cdef struct Field:
    const char *name
    const char *dtype
    void *start
    int64_t count


cdef struct Carver:
    uintptr_t base  # 0 while measuring
    int64_t used  # 64 bits everywhere, so that a size cannot wrap on a 32-bit board
    Field *fields  # NULL unless a checkpoint is being written or read
    int field_count


cdef class Archive:
    cdef dict stored
    cdef bint loading
    cdef uintptr_t end  # of the workspace
    cdef Field fields[MAX_FIELDS]

    cdef Carver recorder(self, void *base) noexcept
    cdef check_room(self, str prefix, uintptr_t start, int64_t size)
    cdef arrays(self, str prefix, Carver *carver)
    cdef dict scalars(self, str prefix, dict values)
    cdef object scalar(self, str name, value)
    cdef object next_stored(self, str name, dtype, int64_t count)


cdef inline Carver carver_at(void *base) noexcept nogil:
    cdef Carver carver
    carver.base = <uintptr_t>base
    carver.used = 0
    carver.fields = NULL
    carver.field_count = 0
    return carver


cdef inline void *take(Carver *carver, int64_t size) noexcept nogil:
    """Unnamed bytes, aligned to 8. For a struct of scalars, which `Archive.scalars` saves."""
    cdef void *start = <void *>(carver.base + <uintptr_t>carver.used)
    carver.used += ((size + 7) >> 3) << 3
    if FENCE and carver.base:
        allow(start, size)
    return start


cdef inline void *named(
    Carver *carver, const char *name, const char *dtype, int width, int64_t count
) noexcept nogil:
    cdef void *start = take(carver, width * count)
    cdef Field *field
    carver.used += FENCE
    if FENCE and carver.base:
        forbid(<char *>start + width * count, (-(width * count) & 7) + FENCE)
    if carver.fields != NULL and name != NULL and carver.field_count < MAX_FIELDS:
        field = &carver.fields[carver.field_count]
        field.name = name
        field.dtype = dtype
        field.start = start
        field.count = count
        carver.field_count += 1
    return start


cdef inline double *doubles(Carver *carver, const char *name, int64_t count) noexcept nogil:
    return <double *>named(carver, name, b"f8", 8, count)


cdef inline float *floats(Carver *carver, const char *name, int64_t count) noexcept nogil:
    return <float *>named(carver, name, b"f4", 4, count)


cdef inline int32_t *ints(Carver *carver, const char *name, int64_t count) noexcept nogil:
    return <int32_t *>named(carver, name, b"i4", 4, count)


cdef inline uint16_t *shorts(Carver *carver, const char *name, int64_t count) noexcept nogil:
    return <uint16_t *>named(carver, name, b"u2", 2, count)


cdef inline uint8_t *flags(Carver *carver, const char *name, int64_t count) noexcept nogil:
    return <uint8_t *>named(carver, name, b"u1", 1, count)
