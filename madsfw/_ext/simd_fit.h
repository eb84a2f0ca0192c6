/* The vector loops of fitting. Lanes run along the training points. */

KERNEL void V(radial)(basis_kind kind, double shape, const double *squares, double *out,
                      ptrdiff_t count) {
    const double least = -60.0;
    ptrdiff_t whole = count / LANES * LANES;
    V(map_radial)(kind, shape, least, (const vec *)squares, (vec *)out, whole / LANES);
    if (whole < count) {
        vec rest = V(load_some)(squares + whole, count - whole, 0.0);
        V(map_radial)(kind, shape, least, &rest, &rest, 1);
        memcpy(out + whole, &rest, (count - whole) * sizeof(double));
    }
}

/* Squared distances from one point to each column of `batch` (n x count). */
KERNEL void V(distances)(const double *point, const double *batch, int n, ptrdiff_t count,
                         double *out) {
    for (ptrdiff_t next = 0; next < count; next += LANES) {
        /* The last vector overlaps the one before it, where there is one. */
        ptrdiff_t i = next + LANES > count && next > 0 ? count - LANES : next;
        vec sum = ZERO;
        if (count >= LANES) {
            for (int j = 0; j < n; j++) {
                vec gap = AT(batch + j * count + i) - point[j];
                sum += gap * gap;
            }
            AT(out + i) = sum;
        } else {
            for (int j = 0; j < n; j++) {
                vec gap = V(load_some)(batch + j * count, count, 0.0) - point[j];
                sum += gap * gap;
            }
            memcpy(out, &sum, count * sizeof(double));
        }
    }
}

/* Cholesky's elimination on up to MAX_LANES columns that begin at the diagonal. `rows` is a
 * multiple of MAX_LANES. Returns 0 if a pivot is not above its limit. */
KERNEL int V(eliminate)(double *panel, ptrdiff_t stride, int columns, ptrdiff_t rows,
                        const double *least_pivot) {
    for (int j = 0; j < columns; j++) {
        double *column = panel + j * stride, pivot = column[j], factor[MAX_LANES];
        for (int k = 0; k < j; k++) {
            factor[k] = panel[k * stride + j];
            pivot -= factor[k] * factor[k];
        }
        if (!(pivot > least_pivot[j])) return 0;
        double scale = 1.0 / sqrt(pivot);
        for (ptrdiff_t i = 0; i < rows; i += LANES) {
            vec x = AT(column + i);
            for (int k = 0; k < j; k++) x -= AT(panel + k * stride + i) * factor[k];
            AT(column + i) = x * scale;
        }
    }
    return 1;
}

/* The number of ordered pairs (i, k) for which y[i] < y[k] and v[i] < v[k] differ. */
KERNEL double V(discordant)(const double *y, const double *v, ptrdiff_t count) {
    bits wrong = {0};
    for (ptrdiff_t k = 0; k < count; k += LANES) {
        ptrdiff_t some = count - k < LANES ? count - k : LANES;
        vec yk = V(load_some)(y + k, some, -INFINITY), vk = V(load_some)(v + k, some, -INFINITY);
        for (ptrdiff_t i = 0; i < count; i++) wrong += (bits)((yk > y[i]) ^ (vk > v[i])) & 1;
    }
    return V(total)(V(from_bits)(wrong | 0x4330000000000000) - 0x1p52);
}
