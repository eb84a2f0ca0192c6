/* Moves each column x of `batch` to the closest point of the box at which
 * values + jacobian (x - origin) <= 0, by ascent on one multiplier at a time (Hildreth's method).
 * `origin` is n x width and may be `batch`; `values` is m x width.
 */
KERNEL void V(project)(const polytope_t *polytope, const double *origin, const double *values,
                       ptrdiff_t width, double *batch, double *work) {
    const int sweeps = 30, n = polytope->n, m = polytope->m;
    const double *lower = polytope->lower, *upper = polytope->upper;
    vec *unclipped = V(aligned)(work), *x = unclipped + n, *offset = x + n;
    vec *multiplier = offset + m;

    for (ptrdiff_t first = 0; first < width; first += LANES) {
        for (int i = 0; i < n; i++) x[i] = AT(origin + i * width + first);
        V(dots)(polytope->jacobian, n, NULL, m, x, n, offset);
        for (int j = 0; j < m; j++)
            offset[j] = AT(values + j * width + first) - offset[j], multiplier[j] = ZERO;
        for (int i = 0; i < n; i++) {
            unclipped[i] = AT(batch + i * width + first);
            x[i] = V(min)(V(max)(unclipped[i], ALL(lower[i])), ALL(upper[i]));
        }
        for (int sweep = 0, moving = 1; moving && sweep < sweeps; sweep++) {
            moving = 0;
            for (int j = 0; j < m; j++) {
                const double *row = polytope->jacobian + (ptrdiff_t)j * n;
                vec excess = offset[j] + V(dot)(row, x, n), norm = ZERO, free_norm = ZERO;
                vec error = WHERE(multiplier[j] > 0.0, V(max)(excess, -excess), excess);
                if (V(total)(WHERE(error > 1e-12, ONE, ZERO)) == 0.0) continue;
                for (int i = 0; i < n; i++) {
                    vec square = ALL(row[i] * row[i]);
                    norm += square, free_norm += WHERE(x[i] == unclipped[i], square, ZERO);
                }
                /* Variables held by the box do not move, so the others must move further. */
                vec rise = V(max)(excess / V(max)(free_norm, 0.1 * norm), -multiplier[j]);
                rise = WHERE(norm > 0.0, rise, ZERO);
                multiplier[j] += rise;
                for (int i = 0; i < n; i++) {
                    unclipped[i] -= rise * row[i];
                    x[i] = V(min)(V(max)(unclipped[i], ALL(lower[i])), ALL(upper[i]));
                }
                moving = 1;
            }
        }
        for (int i = 0; i < n; i++) AT(batch + i * width + first) = x[i];
    }
}
