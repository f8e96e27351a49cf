"""A loss of ``losses`` plus the elastic net sum_j (l1_j |b_j| + l2_j b_j^2 / 2), by proximal Newton steps.

A step looks at a few promising columns, and a pass over all of them checks the result. A row whose loss has little
curvature gets a share of its bound, and the share grows when a step overshoots.

On a tall problem a step is solved on a Gram matrix, which is kept from step to step. Rows of negative curvature then
count too, for as long as that matrix stays positive definite.
"""

from typing import NamedTuple

import numpy as np

from rsbench_methods.kernels.active_set import solve_model
from rsbench_methods.kernels.compile import Array, Flag, Indices, Whole, kernel, thin_kernel
from rsbench_methods.kernels.dual_net import solve_dual
from rsbench_methods.kernels.factor import checked_factor
from rsbench_methods.kernels.gram import Gram, changed_rows, new_gram, update_gram
from rsbench_methods.kernels.losses import S_SCALE, SQUARED, evaluate
from rsbench_methods.kernels.vectors import add_row, assign, dot, optimality_gap, residuals, row_dot, select

# A column is promising once its score has come this near to its penalty.
_NEAR = 0.9
# In a line search, residuals are pulled in to this size, or they would swamp the change in the loss.
_FAR = 1e6
# A problem is tall if it has more rows than this, and this many for each column.
_TALL_ROWS, _TALL_RATIO = 500, 8
# With a ridge, and this many columns in use for each row, a step is quicker on the dual.
_DUAL_RATIO = 1.5
# The share of its bound that a row gets at first, and on a tall problem that starts from a nearby minimum.
_CAUTIOUS, _BOLD = 0.1, 1e-3


class State(NamedTuple):
    """What one solve leaves for the next. The caller sets the rows' weights: ``w`` for squared loss, else ``mass``."""

    r: Array
    u: Array
    w: Array
    rows: Array  # (4, n)
    scores: Array
    signs: Array
    columns: Array  # (3, q)
    order: Indices
    members: Indices
    work: Array
    mass: Array
    gram: Gram = Gram(np.zeros((0, 0)), np.zeros(0), np.zeros(0, np.int64), np.zeros(1, np.int64))


@kernel
def is_tall(Z: Array) -> bool:
    return Z.shape[1] > max(_TALL_ROWS, _TALL_RATIO * Z.shape[0])


@kernel
def new_state(Z: Array) -> State:
    q, n = Z.shape
    return State(
        np.zeros(n),
        np.zeros(n),
        np.ones(n),
        np.zeros((4, n)),
        np.zeros(q),
        np.zeros(q),
        np.zeros((3, q)),
        np.zeros(q + 1, np.int64),
        np.zeros(q, np.int64),
        np.zeros((7, max(n, q) + 1)),
        np.ones(n),
        new_gram(q * is_tall(Z), n * is_tall(Z)),
    )


@kernel
def _in_use(b: Array, state: State) -> int:
    size = 0
    for j in range(b.size):
        state.signs[j] = np.sign(b[j]) if j else 1.0
        state.order[size] = j
        size += state.signs[j] != 0.0
    return size


@kernel
def _choose_members(l1: Array, l2: Array, b: Array, slack: Array, state: State) -> int:
    """The columns in use and the most promising others. Returns their count, or zero if b is optimal."""
    promise = state.columns[1]
    ranked = state.columns[2]
    optimal = True
    used = 0
    count = 0
    for j in range(b.size):
        optimal &= optimality_gap(state.scores[j], l1[j], l2[j], b[j]) <= slack[j]
        promise[j] = np.inf if b[j] != 0.0 or j == 0 else abs(state.scores[j]) / (l1[j] + slack[j])
        used += b[j] != 0.0
        ranked[count] = promise[j]
        count += promise[j] >= _NEAR
    if optimal:
        return 0
    most = 2 * used + 40
    least = select(ranked[:count], count - most) if count > most else _NEAR
    count = 0
    for j in range(b.size):
        state.members[count] = j
        count += promise[j] >= least
    return count


@kernel
def penalty(l1: Array, l2: Array, b: Array, members: Indices) -> float:
    total = 0.0
    for j in members:
        total += l1[j] * abs(b[j]) + 0.5 * l2[j] * b[j] * b[j]
    return total


@kernel
def _step_back(
    Z: Array, loss: int, constants: Array, l1: Array, l2: Array, b: Array, members: Indices, state: State, old: float
) -> tuple[float, float]:
    """Halve the step from the earlier b until the objective is below ``old``. Returns its length and the objective."""
    start = state.columns[1]
    move = state.rows[2]
    trial = state.rows[3]
    move.fill(0.0)
    for j in members:
        add_row(Z, j, b[j] - start[j], move)
    length = 1.0
    while True:
        for i in range(move.size):
            trial[i] = state.r[i] - length * move[i]
        objective = evaluate(loss, constants, trial, state.mass, state.u, state.rows[0], state.rows[1])
        objective += penalty(l1, l2, b, members)
        if objective <= old + 1e-13 * abs(old) or length == 0.0:
            assign(state.r, trial)
            return length, objective
        length = 0.5 * length if length > 1e-3 else 0.0
        for j in members:
            b[j] = 0.5 * (b[j] + start[j]) if length else start[j]


@kernel
def _factor_on_gram(
    Z: Array, loss: int, l2: Array, members: Indices, size: int, share: float, is_slow: Flag, state: State, L: Array
) -> Array:
    """Bring the Gram matrix near enough to the loss's curvature, and factor the ``size`` columns in use."""
    w = state.w
    curvatures = state.rows[0]
    bounds = state.rows[1]
    for j in members:
        if state.signs[j] == 0.0:
            state.order[size] = j
            size += 1
    trust = max(1.0 - share / _CAUTIOUS, 0.0)
    is_afresh = share == 1.0
    while True:
        total = 0.0
        for i in range(w.size if loss != SQUARED else 0):
            w[i] = max(curvatures[i], share * bounds[i]) + trust * min(curvatures[i], 0.0)
            total += abs(w[i])
        rows = changed_rows(w, state.gram, 0.1 * (loss != SQUARED), 0.0 if is_slow else 0.01 * total / w.size)
        # Over very many rows the changes average out, so a dear update waits until the steps gain little.
        waits = loss != SQUARED and not is_slow and rows.size * size > 16 * w.size
        state.gram.size[0] *= not is_afresh
        update_gram(Z, w, state.gram, members, rows[: 0 if waits else rows.size])
        L, is_definite = checked_factor(state.gram.matrix, w[:0], l2, state.order, size, L)
        if is_definite or (is_afresh and not trust):
            return L
        is_afresh, trust = True, 0.0


@kernel
def descend_from(
    Z: Array,
    y: Array,
    loss: int,
    constants: Array,
    l1: Array,
    l2: Array,
    norms: Array,
    b: Array,
    tol: float,
    steps: int,
    state: State,
    L: Array,
    size: int,
    has_scores: Flag,
) -> tuple[Array, int, float, bool]:
    """Descend from b, in place, until no optimality condition fails by more than ``tol`` standard errors of a score.

    ``norms`` are the columns' lengths. For squared loss, L may hold the factor of ``size`` columns from an earlier
    call. Returns the factor, its size, the loss, and whether it converged within ``steps``.
    """
    r = state.r
    u = state.u
    w = state.w
    curvatures = state.rows[0]
    bounds = state.rows[1]
    slack = state.columns[0]
    on_gram = state.gram.weights.size > 0
    share = _BOLD if on_gram and has_scores else _CAUTIOUS
    worst = np.inf
    is_slow: Flag = Flag(False)
    objective = np.inf
    converged = False
    while True:
        if not (on_gram and has_scores):
            residuals(Z, y, b, r)
        is_clipped = False
        for i in range(r.size if loss != SQUARED else 0):
            is_clipped |= abs(r[i]) >= _FAR
            r[i] = min(max(r[i], -_FAR), _FAR)
        value = evaluate(loss, constants, r, w if loss == SQUARED else state.mass, u, curvatures, bounds)
        if not has_scores:
            np.dot(Z, u, state.scores)
        has_scores = Flag(False)
        unit = tol * np.sqrt(dot(u, u) / u.size) + (1e-13 if loss != S_SCALE else 1e-13 / u.size)
        for j in range(b.size):
            slack[j] = unit * norms[j]
        count = _choose_members(l1, l2, b, slack, state)
        if count == 0 or converged or steps <= 0:
            return L, size, value, count == 0 or converged
        members = state.members[:count]
        previous = objective
        objective = value + penalty(l1, l2, b, members)
        if loss == SQUARED and not objective < previous:
            return L, size, value, True
        while steps > 0:
            steps -= 1
            for i in range(0 if on_gram or loss == SQUARED else r.size):
                w[i] = max(curvatures[i], share * bounds[i])
            used = 0
            has_ridge = True
            for j in members:
                state.columns[1, j] = b[j]
                used += b[j] != 0.0
                has_ridge &= l2[j] > 0.0 or j == 0
            if has_ridge and used > _DUAL_RATIO * r.size:
                solve_dual(Z, w, u, l1, l2, b, members[1:])
                size = Whole(0)
            else:
                if on_gram:
                    size = _in_use(b, state)
                    L = _factor_on_gram(Z, loss, l2, members, size, share, is_slow, state, L)
                elif loss != SQUARED or size == 0:
                    size = _in_use(b, state)
                    L = checked_factor(Z, w, l2, state.order, size, L)[0]
                A, v, g = (state.gram.matrix, w[:0], state.scores) if on_gram else (Z, w, u)
                L, size = solve_model(A, v, g, l1, l2, b, slack, members, state.signs, state.order, size, L, state.work)
            if loss == SQUARED:
                break
            length, lower = _step_back(Z, loss, constants, l1, l2, b, members, state, objective)
            # If even the bounds give no descent, what is left is rounding error.
            converged = share == 1.0 and not lower < objective
            share = (
                max(0.3 * share, 1e-4)
                if length == 1.0 and lower < objective
                else min(1.0, 5.0 * share / max(length, 0.1))
            )
            objective = lower
            earlier, worst = worst, 0.0
            for j in members:
                # A Gram matrix needs every score for its next step.
                if on_gram or worst <= 1.0:
                    state.scores[j] = row_dot(Z, j, u)
                    worst = max(worst, optimality_gap(state.scores[j], l1[j], l2[j], b[j]) / slack[j])
            is_slow = Flag(length < 1.0 or worst > 0.1 * earlier)
            if worst <= 1.0 or converged:
                has_scores = Flag(on_gram and count == b.size and not is_clipped)
                break


@thin_kernel
def minimize(
    Z: Array,
    y: Array,
    loss: int,
    constants: Array,
    l1: Array,
    l2: Array,
    b: Array,
    tol: float,
    steps: int,
    state: State,
) -> float:
    """``descend_from`` on its own, for columns of unit spread. Returns the loss, and leaves the residuals in state."""
    norms = np.full(b.size, np.sqrt(y.size))
    none = np.empty((0, 0))
    return descend_from(Z, y, loss, constants, l1, l2, norms, b, tol, steps, state, none, Whole(0), Flag(False))[2]


@kernel
def solve_along(
    Z: Array,
    y: Array,
    w: Array,
    loss: int,
    constants: Array,
    l1: Array,
    l2: Array,
    norms: Array,
    starts: Array,
    tol: float,
) -> tuple[Array, Array, bool]:
    """The minimum at each row of l1 and l2, the losses there, and whether all converged.

    Each descends from its own row of ``starts`` or, once those run out, from the last minimum.
    """
    state = new_state(Z)
    assign(state.w, w)
    assign(state.mass, w)
    states = np.zeros(l1.shape)
    values = np.zeros(len(l1))
    L = np.empty((0, 0))
    size = Whole(0)
    factored = 0.0
    all_converged = True
    for index in range(len(l1)):
        b = states[index]
        is_warm = Flag(index >= len(starts))
        assign(b, states[index - 1] if is_warm else starts[index])
        ridge = l2[index].sum()
        if not (is_warm and ridge <= factored <= 1.3 * ridge):
            size = Whole(0)
            factored = ridge
        L, size, values[index], converged = descend_from(
            Z, y, loss, constants, l1[index], l2[index], norms, b, tol, Whole(300), state, L, size, is_warm
        )
        all_converged &= converged
    return states, values, all_converged
