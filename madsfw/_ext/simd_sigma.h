/* The ensemble's mean and uncertainty at LANES points. Each `pairs` function gives w' Sigma w. */

/* A change of a standardised output that is no larger than this is rounding. */
#define ROUNDING 1e-13

/* The simplex's directions form a tight frame, so the cosine of two simplex gradients is that of
 * the centred changes. A flat model becomes the zero vector, whose pairs count 1/2. */
KERNEL vec V(pairs_by_angle)(const int *panel, const double *weight, int size, vec *changes,
                             int steps) {
    vec sum = ZERO;
    for (int k = 0; k < size; k++) {
        vec *change = changes + panel[k] * steps, mean = ZERO, square = ZERO;
        for (int s = 0; s < steps; s++) mean += change[s];
        mean *= 1.0 / steps;
        for (int s = 0; s < steps; s++) change[s] -= mean, square += change[s] * change[s];
        vec scale = WHERE(square > ROUNDING * ROUNDING, 1.0 / V(sqrt)(square), ZERO);
        for (int s = 0; s < steps; s++) change[s] *= scale;
        for (int l = 0; l < k; l++) {
            const vec *other = changes + panel[l] * steps;
            vec cosine = ZERO;
            for (int s = 0; s < steps; s++) cosine += change[s] * other[s];
            sum += (1.0 - cosine) * (0.5 * weight[k] * weight[l]);
        }
    }
    return sum;
}

/* The pairs that disagree weigh as much as one side times the other. */
INLINE vec V(pairs_by_side)(const int *panel, const double *weight, int size, const vec *values,
                            int stride, double level) {
    vec below = ZERO, above = ZERO;
    for (int k = 0; k < size; k++) {
        vec value = values[panel[k] * stride];
        below += WHERE(value <= level, ALL(weight[k]), ZERO);
        above += WHERE(value <= level, ZERO, ALL(weight[k]));
    }
    return below * above;
}

KERNEL vec V(pairs_by_sigmoid)(const int *panel, const double *weight, int size,
                               const vec *values, int stride, double level) {
    vec sum = ZERO;
    for (int k = 1; k < size; k++) {
        vec value = values[panel[k] * stride] - level, row = ZERO;
        for (int l = 0; l < k; l++) {
            vec product = value * (values[panel[l] * stride] - level);
            product = V(min)(ALL(50.0), V(max)(ALL(-50.0), product));
            row += weight[l] / (1.0 + V(exp)(product));
        }
        sum += row * weight[k];
    }
    return sum;
}

KERNEL vec V(deviation)(const int *panel, int size, const vec *values, int stride) {
    vec mean = ZERO, sum = ZERO;
    for (int k = 0; k < size; k++) mean += values[panel[k] * stride];
    mean /= (double)size;
    for (int k = 0; k < size; k++) {
        vec gap = values[panel[k] * stride] - mean;
        sum += gap * gap;
    }
    return size > 1 ? V(sqrt)(sum / (size - 1.0)) : ZERO;
}

KERNEL vec V(sigma)(const plan_t *plan, int j, V(scratch) *w) {
    const int *panel = plan->panel + j * plan->terms;
    const double *weight = plan->weight + j * plan->terms;
    int size = plan->panel_size[j], stride = plan->outputs, steps = plan->steps;
    sigma_kind kind = j == 0 ? plan->objective_sigma : plan->constraint_sigma;
    if (kind == NO_SIGMA) return ZERO;
    if (kind == DEVIATION) return V(deviation)(panel, size, w->value + j, stride);

    vec sum = ZERO;
    if (j > 0 && kind == SMOOTH)
        sum = V(pairs_by_sigmoid)(panel, weight, size, w->value + j, stride, plan->threshold[j]);
    else if (j > 0)
        sum = V(pairs_by_side)(panel, weight, size, w->value + j, stride, plan->threshold[j]);
    else if (kind == SMOOTH)
        sum = V(pairs_by_angle)(panel, weight, size, w->change, steps);
    else {
        for (int s = 0; s < steps; s++)
            sum += V(pairs_by_side)(panel, weight, size, w->change + s, steps, -ROUNDING);
        sum *= 1.0 / steps;
    }
    double pairs = 0.0, before = 0.0;
    for (int k = 0; k < size; k++) pairs += before * weight[k], before += weight[k];
    return WHERE(sum < ROUNDING, ZERO, sum / pairs);
}

/* `batch` is n x width; `mean`, measured from each threshold, and `sigma` are outputs x stride. */
KERNEL void V(predict)(const plan_t *plan, const double *batch, const double *external,
                       ptrdiff_t width, double *mean, double *sigma, ptrdiff_t stride,
                       double *work) {
    V(scratch) w;
    w.u = V(aligned)(work);
    w.moved = w.u + plan->n;
    w.square = w.moved + plan->n;
    w.phi = w.square + plan->points;
    w.monomial = w.phi + plan->points;
    w.moved_monomial = w.monomial + plan->monomials;
    w.reach = w.moved_monomial + plan->monomials;
    w.sums = w.reach + plan->steps;
    w.value = w.sums + 2 * (plan->steps + plan->outputs);
    w.change = w.value + plan->terms * plan->outputs;

    for (ptrdiff_t first = 0; first < width; first += LANES) {
        for (int j = 0; j < plan->n; j++) w.u[j] = AT(batch + j * width + first);
        V(evaluate_terms)(plan, external ? external + first : NULL, width, &w);
        for (int j = 0; j < plan->outputs; j++) {
            const int *panel = plan->panel + j * plan->terms;
            const double *weight = plan->weight + j * plan->terms;
            vec sum = ZERO;
            for (int k = 0; k < plan->panel_size[j]; k++)
                sum += w.value[panel[k] * plan->outputs + j] * weight[k];
            AT(mean + j * stride + first) = sum - plan->threshold[j];
            AT(sigma + j * stride + first) = V(sigma)(plan, j, &w) * plan->alpha[j];
        }
    }
}
