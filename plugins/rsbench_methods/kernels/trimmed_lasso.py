"""Sparse least trimmed squares.

The objective is sum_H r^2 + h lambda sum_j d_j |b_j| over subsets H of h rows, where d_j is the Euclidean norm of
column j centred within H.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, kernel
from rsbench_methods.kernels.lasso import descend, gram_sweeps
from rsbench_methods.kernels.reweighting import smallest_weights
from rsbench_methods.kernels.vectors import add_row, assign, dot, residuals

_STARTS_AT_ONCE = 128


@kernel
def _penalty_factor(total: float, squares: float, h: float, lam: float) -> float:
    """h lambda d_j / 2, from a column's sum and sum of squares on the subset."""
    spread = squares - total * total / h
    # A column that is constant on the subset would be a second, unpenalised intercept.
    return 0.5 * h * lam * np.sqrt(spread) if spread > 1e-12 * squares else 1e200


@kernel
def subset_lasso(Z: Array, y: Array, w: Array, lam: float, b: Array, r: Array, tol: float, work: Array) -> float:
    """Minimise the objective on the rows where w = 1, from b and its residuals r. Returns the minimum.

    ``work`` is zeros of shape (3, max(n, q)), and ``tol`` is relative to the objective.
    """
    q, n = Z.shape
    u = work[0, :n]
    l1 = work[1, :q]
    l2 = work[2, :q]
    h, squares = 0.0, 0.0
    for i in range(n):
        u[i] = w[i] * r[i]
        h += w[i]
        squares += u[i] * u[i]
    penalty = 0.0
    for j in range(1, q):
        first, second = 0.0, 0.0
        for i in range(n):
            first += w[i] * Z[j, i]
            second += w[i] * Z[j, i] * Z[j, i]
        l1[j] = _penalty_factor(first, second, h, lam)
        penalty += l1[j] * abs(b[j]) if l1[j] < 1e200 else 0.0
    descend(Z, w, u, l1, l2, b, tol * (squares + 2.0 * penalty) + 1e-24)
    residuals(Z, y, b, r)
    objective = 0.0
    for i in range(n):
        objective += (w[i] * r[i]) ** 2
    for j in range(1, q):
        objective += 2.0 * l1[j] * abs(b[j])
    return objective


@kernel
def three_row_fits(Z: Array, y: Array, triples: Indices, lam: float) -> Array:
    """The lasso on each triple of rows.

    Three centred values span a plane, in which each column is a unit vector. The lasso then uses the column nearest
    in angle to the response, and at most its neighbour on the response's other side.
    """
    q = Z.shape[0]
    fits = np.zeros((triples.shape[0], q))
    level = 1.5 * lam
    across = np.sqrt(0.5)
    along = np.sqrt(1.0 / 6.0)
    for k in range(triples.shape[0]):
        i0 = triples[k, 0]
        i1 = triples[k, 1]
        i2 = triples[k, 2]
        y1 = (y[i0] - y[i1]) * across
        y2 = (y[i0] + y[i1] - 2.0 * y[i2]) * along
        # For each side of the response: the column, its signed norm, and its inner and outer products with it.
        left = (0, 1.0, 0.0, 0.0)
        right = (0, 1.0, 0.0, 0.0)
        for j in range(1, q):
            x1 = (Z[j, i0] - Z[j, i1]) * across
            x2 = (Z[j, i0] + Z[j, i1] - 2.0 * Z[j, i2]) * along
            inner = x1 * y1 + x2 * y2
            if inner == 0.0:
                continue
            norm = np.sqrt(x1 * x1 + x2 * x2) * np.sign(inner)
            entry = (j, norm, inner / norm, (x1 * y2 - x2 * y1) / norm)
            if entry[3] >= 0.0 and entry[2] > left[2]:
                left = entry
            elif entry[3] < 0.0 and entry[2] > right[2]:
                right = entry
        near, far = (left, right) if left[2] >= right[2] else (right, left)
        if near[2] > level:
            first = near[2] - level
            second = 0.0
            cosine = (near[2] * far[2] + near[3] * far[3]) / (y1 * y1 + y2 * y2)
            if far[0] and far[2] - cosine * first > level and abs(cosine) < 1.0 - 1e-12:
                second = (far[2] - level - cosine * first) / (1.0 - cosine * cosine)
                first -= cosine * second
                fits[k, far[0]] = second / far[1]
            fits[k, near[0]] = first / near[1]
        total = y[i0] + y[i1] + y[i2]
        for j in (near[0], far[0]):
            total -= fits[k, j] * (Z[j, i0] + Z[j, i1] + Z[j, i2])
        fits[k, 0] = total / 3.0
    return fits


@kernel
def concentrate_lasso(
    Z: Array, y: Array, starts: Array, h: int, lam: float, steps: int, tol: float
) -> tuple[Array, Array]:
    """Take concentration steps from each row of ``starts``, in place, while the objective falls.

    Returns the objectives, and the weights of the subset that reached the lowest.
    """
    q, n = Z.shape
    objectives = np.full(starts.shape[0], np.inf)
    winner = np.zeros(n)
    r = np.zeros(n)
    w = np.zeros(n)
    b = np.zeros(q)
    work = np.zeros((3, max(n, q)))
    lowest = np.inf
    for k in range(starts.shape[0]):
        assign(b, starts[k])
        residuals(Z, y, b, r)
        for _ in range(steps):
            smallest_weights(r, h, w)
            objective = subset_lasso(Z, y, w, lam, b, r, tol, work)
            if objective >= objectives[k] * (1.0 - 1e-9):
                break
            objectives[k] = objective
            assign(starts[k], b)
            if objective < lowest:
                lowest = objective
                assign(winner, w)
    return objectives, winner


@kernel
def _step_on_gram(packed: Array, lam: float, tol: float, b: Array, G: Array, work: Array) -> float:
    """The lasso from the lower triangle of a subset's Gram matrix, with the response last. Returns its objective."""
    q = b.size
    scores = work[0]
    l1 = work[1]
    l2 = work[2]
    place = np.uint64(0)
    for j in range(q + 1):
        for i in range(j + 1):
            G[j, i] = G[i, j] = packed[place]
            place += np.uint64(1)
    assign(scores, G[q])
    for j in range(q):
        l1[j] = _penalty_factor(G[0, j], G[j, j], G[0, 0], lam) if j else 0.0
        add_row(G, j, -b[j], scores)
    gram_sweeps(G, scores, l1, l2, b, tol * max(scores[q] - dot(b, scores), 0.0) + 1e-24)
    objective = scores[q]
    for j in range(q):
        objective += 2.0 * l1[j] * abs(b[j]) - b[j] * scores[j]
    return objective


@kernel
def two_steps_narrow(Z: Array, y: Array, starts: Array, h: int, lam: float, tol: float) -> Array:
    """Two concentration steps from each row of ``starts``, in place, for few columns. Returns the objectives.

    The subsets' Gram matrices come from one matrix product, of their weights with the products of column pairs.
    """
    q, n = Z.shape
    pair = 0
    products = np.empty(((q + 1) * (q + 2) // 2, n))
    for j in range(q + 1):
        for k in range(j + 1):
            left = Z[j] if j < q else y
            right = Z[k] if k < q else y
            for i in range(n):
                products[pair, i] = left[i] * right[i]
            pair += 1
    objectives = np.zeros(len(starts))
    r = np.zeros(n)
    G = np.empty((q + 1, q + 1))
    work = np.zeros((3, q + 1))
    for first in range(0, len(starts), _STARTS_AT_ONCE):
        group = starts[first : first + _STARTS_AT_ONCE]
        weights = np.empty((len(group), n))
        for _ in range(2):
            for k in range(len(group)):
                residuals(Z, y, group[k], r)
                smallest_weights(r, h, weights[k])
            grams = np.dot(weights, products.T)
            for k in range(len(group)):
                objectives[first + k] = _step_on_gram(grams[k], lam, tol, group[k], G, work)
    return objectives
