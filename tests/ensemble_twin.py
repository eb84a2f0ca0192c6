"""The ensemble in plain NumPy, straight from the formulas, to check and to time the kernels."""

from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import expit, xlogy

EPS = 1e-13
RIDGE = 1e-3


def random_data(n, p, m, seed=0):
    """Points, and outputs of several natures whose constraints change sign."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (p, n))
    linear, bend, kink = (X @ rng.normal(size=(n, 1 + m)) for _ in range(3))
    Z = linear + np.sin(2 * bend) + 0.5 * np.abs(kink) + np.square(X).sum(axis=1, keepdims=True)
    return X, Z - np.quantile(Z, 0.8, axis=0) + 0.01


def regression(basis, ridges, U, Y):
    H = basis(U)
    Q, R = np.linalg.qr(np.vstack([H, np.diag(np.sqrt(ridges))]))
    Q = Q[: len(U)]
    coefficients = solve_triangular(R, Q.T @ Y)
    loo = Y - (Y - H @ coefficients) / (1 - np.square(Q).sum(axis=1))[:, None]
    return lambda V: basis(V) @ coefficients, loo


def polynomial(U, Y, degree, ridge):
    variables = range(U.shape[1])
    terms = [t for d in range(degree + 1) for t in combinations_with_replacement(variables, d)]
    if len(terms) > 200:
        return None
    ridge = ridge or (RIDGE if len(terms) >= len(U) else 0)

    def basis(V):
        return np.column_stack([V[:, list(term)].prod(axis=1) for term in terms])

    return regression(basis, np.full(len(terms), ridge), U, Y)


def smoother(U, Y, D, shape):
    a = np.pi * (shape / (D.sum() / len(U) / (len(U) - 1))) ** 2
    others = D + np.diag(np.full(len(U), np.inf))
    K = np.exp(-a * others**2)
    total = K.sum(axis=1, keepdims=True)
    loo = np.where(total > EPS, K @ Y / np.maximum(total, EPS), Y[others.argmin(axis=1)])

    def predict(V):
        squares = cdist(V, U, "sqeuclidean")
        K = np.exp(-a * (squares - squares.min(axis=1, keepdims=True)))
        return K @ Y / K.sum(axis=1, keepdims=True)

    return predict, loo


def radial(U, Y, centres, phi):
    def basis(V):
        return np.hstack([phi(cdist(V, U[centres])), V, np.ones((len(V), 1))])

    return regression(basis, np.r_[np.full(len(centres), RIDGE), np.zeros(U.shape[1] + 1)], U, Y)


def choose_centres(D, best, count):
    chosen = [best, D[best].argmax()]
    closest, away = D[chosen].min(axis=0), D[best] > 0
    pull = (closest[away] / D[best][away]).max()
    while len(chosen) < count:
        pick = (closest - pull * D[best]).argmax()
        if closest[pick] > 0:
            chosen.append(pick)
            closest = np.minimum(closest, D[pick])
        else:
            pull *= 0.99
    return chosen


def fit_models(U, Y, best):
    """(predict, leave-one-out) for each of the 18 models, or None."""
    D = cdist(U, U)
    centres = choose_centres(D, best, min(len(U) // 2, 100 * U.shape[1]))
    kernels = [lambda r, k=k: np.exp(-np.pi * (k * r) ** 2) for k in (0.3, 1, 3, 10)]
    kernels += [lambda r: r, lambda r: xlogy(r * r, r)]
    degrees = [(1, 0), (1, RIDGE), (2, 0), (2, RIDGE), (3, 0), (6, RIDGE)]
    neighbour = (D + np.diag(np.full(len(U), np.inf))).argmin(axis=1)
    return [
        *(polynomial(U, Y, *pair) for pair in degrees),
        *(smoother(U, Y, D, shape) for shape in (0.1, 0.3, 1, 3, 10)),
        *(radial(U, Y, centres, phi) for phi in kernels),
        (lambda V: Y[cdist(V, U).argmin(axis=1)], Y[neighbour]),
    ]


def oecv(Y, loo, thresholds):
    order = (Y[:, None, 0] < Y[:, 0]) != (loo[:, None, 0] < loo[:, 0])
    return np.r_[order.mean(), ((thresholds >= Y) != (loo <= thresholds)).mean(axis=0)[1:]]


def select(errors, n_best):
    tied = errors <= errors.min() + EPS
    weights = tied.astype(float)
    if tied.sum() < n_best:
        kept = errors.argsort(kind="stable")[:n_best]
        total = errors[kept].sum()
        weights[kept] = np.where(total - errors[kept] > EPS, 1 - errors[kept] / total, 0.1)
    return weights / weights.sum()


class Twin:
    """The paper's models with the rule `select`, on distinct points whose variables all vary."""

    def __init__(self, X, Z, uncertainty):
        self.kind = uncertainty
        self.x_mean, self.x_scale = X.mean(axis=0), X.std(axis=0, ddof=1)
        self.z_mean, self.z_scale = Z.mean(axis=0), Z.std(axis=0, ddof=1)
        U, Y = (X - self.x_mean) / self.x_scale, (Z - self.z_mean) / self.z_scale
        self.thresholds = -self.z_mean / self.z_scale
        best = np.where((Z[:, 1:] <= 0).all(axis=1), Z[:, 0], np.inf).argmin()
        self.models = fit_models(U, Y, best)
        unfit = np.full(Z.shape[1], np.inf)
        errors = np.array([oecv(Y, m[1], self.thresholds) if m else unfit for m in self.models])
        n_best = 4 if uncertainty == "nonsmooth" else 3
        self.weights = np.column_stack([select(column, n_best) for column in errors.T])

    def predict(self, X):
        V = (X - self.x_mean) / self.x_scale
        values = {k: self.models[k][0](V) for k in np.flatnonzero(self.weights.any(axis=1))}
        mean = sum(self.weights[k] * value for k, value in values.items())
        sigma = np.column_stack([self.sigma(V, values, j) for j in range(mean.shape[1])])
        return mean * self.z_scale + self.z_mean, sigma * self.z_scale

    def sigma(self, V, values, j):
        w = self.weights[:, j]
        panel = np.flatnonzero(w)
        if self.kind == "std":
            return np.std([values[k][:, j] for k in panel], axis=0, ddof=1)
        if j == 0:
            views = {k: self.trend(self.models[k][0], V, values[k][:, 0]) for k in panel}
        else:
            views = {k: values[k][:, j, None] - self.thresholds[j] for k in panel}
        pairs = list(combinations(panel, 2))
        total = sum(w[a] * w[b] * self.pair(views[a], views[b], j) for a, b in pairs)
        return 10 * total / sum(w[a] * w[b] for a, b in pairs)

    def trend(self, predict, V, here):
        """Unit simplex gradients, or the changes along the axes."""
        n = V.shape[1]
        if self.kind == "nonsmooth":
            steps = 0.005 * np.vstack([np.eye(n), -np.eye(n)])
            return np.column_stack([predict(V + step)[:, 0] - here + EPS for step in steps])
        simplex = np.vstack([np.eye(n) - (1 + (n + 1) ** -0.5) / n, np.full(n, (n + 1) ** -0.5)])
        values = np.column_stack([predict(V + 0.001 * d)[:, 0] for d in simplex])
        gradient = np.linalg.solve(np.c_[0.001 * simplex, np.ones(n + 1)], values.T)[:n].T
        norm = np.linalg.norm(gradient, axis=1, keepdims=True)
        return gradient / np.where(norm > EPS / 0.001, norm, np.inf)

    def pair(self, a, b, j):
        if self.kind == "nonsmooth":
            return ((a <= 0) != (b <= 0)).mean(axis=1)
        return expit(-a * b)[:, 0] if j else (1 - (a * b).sum(axis=1)) / 2
