/* What the vector kernels take and offer, whatever the instruction set. */
#ifndef MADSFW_SIMD_TYPES_H
#define MADSFW_SIMD_TYPES_H

#include <stddef.h>

/* A batch holds one point per column, and its width is a multiple of the widest vector. */
enum { MAX_LANES = 8 };

/* Functions of the distance to a site. SMOOTHER and NEAREST sum to 1 over the sites. */
typedef enum { NO_BASIS, GAUSSIAN, LINEAR, THIN_PLATE, SMOOTHER, NEAREST, EXTERNAL } basis_kind;

typedef enum { NO_SIGMA, SMOOTH, NONSMOOTH, DEVIATION } sigma_kind;

/* One fitted model: coefficients on radial functions, then on monomials. */
typedef struct {
    basis_kind kind;
    double shape;
    int sites, monomials, outputs_used;
    const int *site;            /* indices of training points */
    const int *output_used;     /* ascending, so that the objective comes first */
    const double *coefficients; /* outputs x (sites + monomials) */
    const double *tilted;       /* see `tilt` in predict.pyx; NULL where it does not apply */
} term_t;

/* A fitted ensemble. */
typedef struct {
    int n, points, outputs, terms, steps, monomials, measured;
    sigma_kind objective_sigma, constraint_sigma;
    const term_t *term;
    const double *point;        /* points x n */
    const int *measured_point;  /* the points that are a site of some term */
    const int *parent, *factor; /* monomial i is monomial parent[i] times variable factor[i] */
    const double *step;         /* steps x n: the stencil of the objective's uncertainty */
    const double *step_dot;     /* steps x points: 2 step . point */
    const int *panel_size;      /* per output, how many terms have a say */
    const int *panel;           /* outputs x terms: those terms */
    const double *weight;       /* outputs x terms: their weights */
    const double *threshold, *alpha;
} plan_t;

/* A box, and constraints that are linear with the given Jacobian (m x n). */
typedef struct {
    int n, m;
    const double *jacobian, *lower, *upper;
} polytope_t;

typedef struct {
    const char *name;
    void (*radial)(basis_kind kind, double shape, const double *squares, double *out,
                   ptrdiff_t count);
    void (*distances)(const double *point, const double *batch, int n, ptrdiff_t count,
                      double *out);
    int (*eliminate)(double *panel, ptrdiff_t stride, int columns, ptrdiff_t rows,
                     const double *least_pivot);
    double (*discordant)(const double *y, const double *v, ptrdiff_t count);
    void (*predict)(const plan_t *plan, const double *batch, const double *external,
                    ptrdiff_t width, double *mean, double *sigma, ptrdiff_t stride, double *work);
    void (*project)(const polytope_t *polytope, const double *origin, const double *values,
                    ptrdiff_t width, double *batch, double *work);
    double (*multiply_add)(ptrdiff_t repeats, double *sink);
} simd_t;

/* Doubles of workspace that `predict` and `project` need, with room to align it. */
static inline size_t predict_work(const plan_t *p) {
    size_t vectors = 2 * (size_t)p->n + 2 * (size_t)p->points + 2 * (size_t)p->monomials +
                     3 * (size_t)p->steps + 2 * (size_t)p->outputs +
                     (size_t)p->terms * ((size_t)p->outputs + p->steps);
    return MAX_LANES * (vectors + 1);
}

static inline size_t project_work(const polytope_t *p) {
    return MAX_LANES * (2 * (size_t)p->n + 2 * (size_t)p->m + 1);
}

#endif
