/* The bindings of reed_solomon.c, as part of module.c. */
#include "reed_solomon.h"

static int to_rs(PyObject *object, void **out)
{
    return !!(*out = PyCapsule_GetPointer(object, "rs"));
}

static void drop_rs(PyObject *capsule)
{
    rs_free(PyCapsule_GetPointer(capsule, "rs"));
}

BINDING(prepare_reed_solomon)
{
    Py_buffer b[2]; /* powers, to_field */
    int first_root, roots;
    if (!PyArg_ParseTuple(args, "y*y*ii", b, b + 1, &first_root, &roots))
        return NULL;
    int valid =
        b[0].len == 255 && b[1].len == 256 && WITHIN(first_root, 0, 254) && WITHIN(roots, 1, 254);
    return finish_tables(valid, valid ? rs_new(b[0].buf, b[1].buf, first_root, roots) : NULL, "rs",
                         drop_rs, b);
}

/* Byte i of each `size`-byte block belongs to codeword i % depth. */
static int blocks_fit(const ReedSolomon *rs, const Py_buffer *blocks, Py_ssize_t size,
                      Py_ssize_t depth)
{
    return WITHIN(depth, 1, 255) && WITHIN(size, rs_roots(rs) * depth, 255 * depth)
           && blocks->len % size == 0;
}

BINDING(rs_encode)
{
    const ReedSolomon *rs;
    Py_buffer b[1]; /* blocks */
    Py_ssize_t size, depth;
    if (!PyArg_ParseTuple(args, "O&w*nn", to_rs, &rs, b, &size, &depth))
        return NULL;
    if (!blocks_fit(rs, b, size, depth))
        return finish(BAD_SIZES, 0, b, 1);
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t at = 0; at < b[0].len; at += size)
        for (Py_ssize_t i = 0; i < depth; i++)
            rs_encode(rs, (uint8_t *)b[0].buf + at + i, (size_t)((size - i + depth - 1) / depth),
                      (size_t)depth);
    Py_END_ALLOW_THREADS
    return finish(DONE, 0, b, 1);
}

BINDING(rs_decode)
{
    const ReedSolomon *rs;
    Py_buffer b[3]; /* blocks, erased, counts */
    Py_ssize_t size, depth;
    if (!PyArg_ParseTuple(args, "O&w*y*w*nn", to_rs, &rs, b, b + 1, b + 2, &size, &depth))
        return NULL;
    if (!blocks_fit(rs, b, size, depth) || (b[1].len && b[1].len != b[0].len)
        || !holds(b + 2, b[0].len / size * depth, 4))
        return finish(BAD_SIZES, 0, b, 3);
    int32_t *count = b[2].buf;
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t at = 0; at < b[0].len; at += size)
        for (Py_ssize_t i = 0; i < depth; i++)
            *count++ = rs_decode(rs, (uint8_t *)b[0].buf + at + i,
                                 b[1].len ? (uint8_t *)b[1].buf + at + i : NULL,
                                 (size_t)((size - i + depth - 1) / depth), (size_t)depth);
    Py_END_ALLOW_THREADS
    return finish(DONE, 0, b, 3);
}
