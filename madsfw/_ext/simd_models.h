/* Values of the fitted models at LANES points, and their changes over the stencil. */

/* Far enough below the limit of `tilt` in predict.pyx that what is dropped never matters. */
#define LEAST_EXPONENT -300.0

typedef struct {
    vec *u, *moved;                 /* n each: the points, and the points after a step */
    vec *square, *phi;              /* per training point: squared distance, radial function */
    vec *monomial, *moved_monomial;
    vec *reach;                     /* per step: |u + step|^2 - |u|^2 */
    vec *sums;                      /* 2 (steps + outputs) */
    vec *value;                     /* terms x outputs */
    vec *change;                    /* terms x steps: the objective at u + step less that at u */
} V(scratch);

INLINE vec V(dot)(const double *row, const vec *x, int count) {
    vec a = ZERO, b = ZERO, c = ZERO, d = ZERO;
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        a += x[i] * row[i], b += x[i + 1] * row[i + 1];
        c += x[i + 2] * row[i + 2], d += x[i + 3] * row[i + 3];
    }
    for (; i < count; i++) a += x[i] * row[i];
    return (a + b) + (c + d);
}

/* out[r] = x . (row index[r] of the table, or row r without an index). Four rows share a load. */
KERNEL void V(dots)(const double *table, ptrdiff_t stride, const int *index, int rows,
                    const vec *x, int count, vec *out) {
#define ROW(r) (table + stride * (index ? index[r] : (r)))
    int r = 0;
    for (; r + 4 <= rows; r += 4) {
        const double *p = ROW(r), *q = ROW(r + 1), *s = ROW(r + 2), *t = ROW(r + 3);
        vec a = ZERO, b = ZERO, c = ZERO, d = ZERO, e = ZERO, f = ZERO, g = ZERO, h = ZERO;
        int i = 0;
        for (; i + 2 <= count; i += 2) {
            vec y = x[i], z = x[i + 1];
            a += y * p[i], b += y * q[i], c += y * s[i], d += y * t[i];
            e += z * p[i + 1], f += z * q[i + 1], g += z * s[i + 1], h += z * t[i + 1];
        }
        if (i < count) a += x[i] * p[i], b += x[i] * q[i], c += x[i] * s[i], d += x[i] * t[i];
        out[r] = a + e, out[r + 1] = b + f, out[r + 2] = c + g, out[r + 3] = d + h;
    }
    for (; r < rows; r++) out[r] = V(dot)(ROW(r), x, count);
#undef ROW
}

INLINE void V(monomials)(const plan_t *plan, const vec *u, int count, vec *out) {
    if (count > 0) out[0] = ONE;
    for (int i = 1; i < count; i++) out[i] = out[plan->parent[i]] * u[plan->factor[i]];
}

/* Turns squared distances into the term's radial functions. Returns what normalises their sum. */
KERNEL vec V(basis)(const term_t *term, vec *phi) {
    int count = term->sites;
    if (term->kind != SMOOTHER && term->kind != NEAREST) {
        V(map_radial)(term->kind, term->shape, LEAST_EXPONENT, phi, phi, count);
        return ONE;
    }
    vec least = phi[0], other = phi[count - 1], sum = ZERO;
    for (int i = 0; i + 2 <= count; i += 2)
        least = V(min)(least, phi[i]), other = V(min)(other, phi[i + 1]);
    least = V(min)(least, other);
    if (term->kind == NEAREST) {
        for (int i = 0; i < count; i++) {
            vec hit = WHERE(phi[i] == least, ONE, ZERO);
            phi[i] = WHERE(sum == 0.0, hit, ZERO);
            sum += hit;
        }
        return ONE;
    }
    /* Measuring from the closest site leaves the mean as it is, and the sum at least 1. */
    for (int i = 0; i < count; i++)
        sum += phi[i] = V(exp_above)((least - phi[i]) * term->shape, LEAST_EXPONENT);
    return 1.0 / sum;
}

/* The radial part of the objective after each step. Expects `phi` at u, and may overwrite it. */
KERNEL void V(radial_steps)(const plan_t *plan, const term_t *term, V(scratch) *w, vec *out) {
    int steps = plan->steps, sites = term->sites;
    if (!term->tilted) {
        for (int s = 0; s < steps; s++) {
            const double *dot = plan->step_dot + (ptrdiff_t)s * plan->points;
            vec reach = w->reach[s], *phi = w->phi;
            const vec *square = w->square;
            const int *site = term->site;
            for (int i = 0; i < sites; i++)
                phi[i] = V(max)(ZERO, square[site[i]] + (reach - dot[site[i]]));
            vec scale = V(basis)(term, phi);
            out[s] = scale * V(dot)(term->coefficients, phi, sites);
        }
    } else if (term->kind == SMOOTHER) {
        V(dots)(term->tilted, sites, NULL, 2 * steps, w->phi, sites, w->sums);
        for (int s = 0; s < steps; s++) out[s] = w->sums[s] / w->sums[steps + s];
    } else {
        V(dots)(term->tilted, sites, NULL, steps, w->phi, sites, out);
        for (int s = 0; s < steps; s++)
            out[s] *= V(exp_above)(V(min)(ALL(600.0), w->reach[s] * -term->shape), LEAST_EXPONENT);
    }
}

KERNEL void V(evaluate_term)(const plan_t *plan, int t, V(scratch) *w) {
    const term_t *term = plan->term + t;
    const double *polynomial = term->coefficients + term->sites;
    const int *used = term->output_used, *site = term->site;
    int rows = term->outputs_used, sites = term->sites, stride = sites + term->monomials;
    vec *value = w->value + t * plan->outputs, *change = w->change + t * plan->steps;
    vec *radial = w->sums, *smooth = w->sums + rows, *phi = w->phi;
    const vec *square = w->square;

    for (int i = 0; i < sites; i++) phi[i] = square[site[i]];
    vec scale = V(basis)(term, phi);
    V(dots)(term->coefficients, stride, used, rows, phi, sites, radial);
    V(dots)(polynomial, stride, used, rows, w->monomial, term->monomials, smooth);
    for (int r = 0; r < rows; r++) value[used[r]] = scale * radial[r] + smooth[r];
    if (used[0] != 0) return;

    if (sites) V(radial_steps)(plan, term, w, change);
    for (int s = 0; s < plan->steps; s++) {
        vec moved = sites ? change[s] : ZERO;
        if (term->monomials) {
            const double *step = plan->step + (ptrdiff_t)s * plan->n;
            for (int j = 0, n = plan->n; j < n; j++) w->moved[j] = w->u[j] + step[j];
            V(monomials)(plan, w->moved, term->monomials, w->moved_monomial);
            moved += V(dot)(polynomial, w->moved_monomial, term->monomials);
        }
        change[s] = moved - value[0];
    }
}

/* Fills `value` and `change`. An EXTERNAL term's come as the next rows of `external`. */
KERNEL void V(evaluate_terms)(const plan_t *plan, const double *external, ptrdiff_t width,
                              V(scratch) *w) {
    int n = plan->n, outputs = plan->outputs, steps = plan->steps;
    const vec *u = w->u;
    for (int k = 0, count = plan->measured; k < count; k += 2) {
        int first = plan->measured_point[k], second = plan->measured_point[k + (k + 1 < count)];
        const double *p = plan->point + (ptrdiff_t)first * n;
        const double *q = plan->point + (ptrdiff_t)second * n;
        vec a = ZERO, b = ZERO;
        for (int j = 0; j < n; j++) {
            vec x = u[j] - p[j], y = u[j] - q[j];
            a += x * x, b += y * y;
        }
        w->square[first] = a, w->square[second] = b;
    }
    for (int s = 0; s < steps; s++) {
        const double *step = plan->step + (ptrdiff_t)s * n;
        vec reach = ZERO;
        for (int j = 0; j < n; j++) reach += (2.0 * u[j] + step[j]) * step[j];
        w->reach[s] = reach;
    }
    V(monomials)(plan, u, plan->monomials, w->monomial);
    for (int t = 0; t < plan->terms; t++) {
        if (plan->term[t].kind != EXTERNAL) {
            V(evaluate_term)(plan, t, w);
            continue;
        }
        for (int j = 0; j < outputs; j++, external += width)
            w->value[t * outputs + j] = AT(external);
        for (int s = 0; s < steps; s++, external += width) w->change[t * steps + s] = AT(external);
    }
}
