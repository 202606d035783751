"""The algebra of a covariance held as P = U D U', with U unit upper triangular and D diagonal.

Matrices are stored by columns: `ut[j, i]` is U[i, j]. Each column keeps its one and is padded with
zeros, so a loop down it may run on to the next multiple of LANES. Since every argument slows a call
from Python, one matrix, `memory`, holds the factors and all working space.

Sums run in a fixed order, so equal inputs give equal bits. The smoother depends on that.
"""

import math

import numpy as np

from filters.compiled import kernel
from filters.interface import Flags, Floats
from filters.lanes import (
    LANES,
    add,
    at,
    axpy,
    fill,
    is_zero,
    load,
    load_unpadded,
    over,
    padded,
    padded_zeros,
    put,
    store,
    times,
    total,
)

# A variance under this counts as none, so that dividing by it cannot overflow.
NEGLIGIBLE = 1e-150

# `memory` begins with these vectors, one in each row: the diagonal of D, its square root, the h, f,
# v, running sum and lambda of Bierman's update, and the correction to the state so far. U follows,
# and then the working space.
D, SIGMA, H, F, V, SUM, LAMBDA, CORRECTION = range(8)
VECTORS = 8  # how many of those rows there are


def allocate(states: int, measurements: int) -> Floats:
    """The `memory` for at most this many states, and measurements in a batch."""
    room = padded(states)
    return padded_zeros(VECTORS + room + max(3 * room + 1, measurements), room)


def split(memory: Floats) -> tuple[Floats, Floats]:
    """U by columns, and the working space, whose first rows are the gains after an update."""
    end = VECTORS + memory.shape[1]
    return memory[VECTORS:end], memory[end:]


parts = kernel(split)  # the same, for kernels


@kernel
def predict_factors(memory: Floats, n: int, m: int, transition: Floats, noise_root: Floats) -> bool:
    """Replace the factors by those of F P F' + G G'. False, and no change, if a shape is wrong."""
    if not (transition.shape[0] == noise_root.shape[0] == noise_root.shape[1] == m):
        return False
    if transition.shape[1] != n or m > memory.shape[1]:
        return False
    stack(memory, np.intp(0), transition, noise_root)  # type: ignore[arg-type]
    triangularise(memory, m, n + m)
    return True


@kernel
def stack(memory: Floats, first: int, transition: Floats, noise_root: Floats) -> None:
    """W = [F U sqrt(D), G], so that W W' is the predicted covariance, and a column of zeros.

    The states before `first`, a multiple of LANES, are passed over: their rows of W are zero.
    """
    ut, wt = parts(memory)
    m, n = transition.shape
    spare = n + m + 1
    for i in range(0, first + m, LANES):
        for k in range(spare + n):
            store(wt, k, i, fill(0.0))
    _transpose(noise_root, wt, n, first)
    _transpose(transition, wt, spare, first)
    for k in range(n):
        put(memory, SIGMA, k, math.sqrt(at(memory, D, first + k)))
    for i in range(first, first + m, LANES):
        for j in range(n):
            column = load(wt, spare + j, i)
            if not is_zero(column):
                for k in range(j, n):
                    store(wt, k, i, axpy(at(ut, first + k, first + j), column, load(wt, k, i)))
        for k in range(n):
            store(wt, k, i, times(at(memory, SIGMA, k), load(wt, k, i)))


@kernel
def _transpose(matrix: Floats, zeros: Floats, top: int, left: int) -> None:
    """Write a sparse matrix's transpose into `zeros`, with its corner at [top, left]."""
    rows, columns = matrix.shape
    for i in range(rows):
        for start in range(0, columns, LANES):
            if not is_zero(load_unpadded(matrix, i, start)):
                for j in range(start, min(start + LANES, columns)):
                    put(zeros, top + j, left + i, at(matrix, i, j))


@kernel
def triangularise(memory: Floats, m: int, width: int) -> None:
    """Find U and D with U D U' = W W', from the last row of W up.

    As in Thornton's weighted Gram-Schmidt, d_j = w_j . w_j and u_ij = w_i . w_j / d_j for i < j.
    Row j is then taken out of the rows above it by a reflection, which uses up one column of W.
    """
    ut, wt = parts(memory)
    for i in range(0, m, LANES):
        store(memory, D, i, fill(0.0))
    # The columns stand in this order: used up, active, and still to come.
    used = active = int(np.intp(0))  # for a literal, numba would compile the callees again
    for j in range(m - 1, -1, -1):
        if j == m - 1 or j % LANES == LANES - 1:  # a column plays no part below its last non-zero
            for k in range(active, width):
                if not is_zero(load(wt, k, j - j % LANES)):
                    _swap(wt, k, active, j)
                    active += 1
        for i in range(0, j + 1, LANES):
            even = odd = fill(0.0)  # two sums, so that neither waits for the other
            for k in range(used, active, 2):
                even = axpy(at(wt, k, j), load(wt, k, i), even)
                odd = axpy(at(wt, k + 1, j), load(wt, k + 1, i), odd)
            store(ut, j, i, add(even, odd))
        square, inverse = at(ut, j, j), 0.0
        if not square < NEGLIGIBLE:
            _reflect(wt, ut, j, used, active)
            memory[D, j], inverse, used = square, 1.0 / square, used + 1
        for i in range(0, j, LANES):
            store(ut, j, i, times(inverse, load(ut, j, i)))
        put(ut, j, j, 1.0)
        for i in range(j + 1, (j // LANES + 1) * LANES):
            put(ut, j, i, 0.0)


@kernel
def _reflect(wt: Floats, products: Floats, j: int, first: int, end: int) -> None:
    """Householder's reflection, which gathers row j of these columns into the first of them.

    `products[j, i]` is w_i . w_j. With s = +-|w_j|, and p the first column, each other column k has
    w_ik <- w_ik - w_jk (w_i . w_j + s w_ip) / (s^2 + s w_jp).
    """
    pivot, largest = first, 0.0  # the largest goes first, so that small columns keep their digits
    for k in range(first, end):
        if abs(at(wt, k, j)) > largest:
            pivot, largest = k, abs(at(wt, k, j))
    _swap(wt, pivot, first, j)
    square = at(products, j, j)
    length = math.copysign(math.sqrt(square), at(wt, first, j))
    share = -1.0 / (square + length * at(wt, first, j))
    for i in range(0, j, LANES):
        change = times(share, axpy(length, load(wt, first, i), load(products, j, i)))
        for k in range(first + 1, end):
            store(wt, k, i, axpy(at(wt, k, j), change, load(wt, k, i)))


@kernel
def _swap(wt: Floats, one: int, other: int, j: int) -> None:
    """Exchange two columns of W, from the top down to row j."""
    for i in range(0, j + 1, LANES):
        kept = load(wt, one, i)
        store(wt, one, i, load(wt, other, i))
        store(wt, other, i, kept)


@kernel
def weigh(innovation: float, variance: float, noise: float, gate: float, huber: float) -> float:
    """Huber's weight of an innovation; 0 if it is past the gate, or is no usable number."""
    if not (abs(innovation) < math.inf and 0.0 < variance < math.inf and noise >= 0.0):
        return 0.0
    if innovation**2 > gate**2 * variance:
        return 0.0
    if innovation**2 > huber**2 * variance:
        return huber * math.sqrt(variance) / abs(innovation)
    return 1.0


@kernel
def inflate(noise: float, variance: float, weight: float) -> float:
    """The wider noise variance that would multiply the gain by `weight`.

    `noise` is the measurement's own variance, and `variance` is its innovation's.
    """
    return noise if weight == 1.0 else noise + variance * (1.0 / weight - 1.0)


@kernel
def update_factors(
    memory: Floats,
    first: int,
    n: int,
    state: Floats,
    residual: Floats,
    jacobian: Floats,
    noise: Floats,
    gate: float,
    huber: float,
    report: Floats,
) -> bool:
    """Weigh and take the measurements one at a time. False, and no change, if a shape is wrong.

    They measure the states from `first`, a multiple of LANES, and the Jacobian begins there.
    """
    ut, gains = parts(memory)
    if not (len(jacobian) == len(residual) == len(noise) <= len(gains)):
        return False
    if not (first + jacobian.shape[1] == len(state) == n):
        return False
    for i in range(0, n, LANES):
        store(memory, CORRECTION, i, fill(0.0))
    for row in range(len(residual)):
        explained = fill(0.0)  # by the measurements before this one
        for i in range(first, n, LANES):
            h = load_unpadded(jacobian, row, i - first)
            explained = axpy(h, load(memory, CORRECTION, i), explained)
            store(memory, H, i, h)
        innovation = residual[row] - total(explained)
        projected = _project(memory, ut, first, n)
        variance = projected + noise[row]
        weight = weigh(innovation, variance, noise[row], gate, huber)
        report[row, 0], report[row, 1], report[row, 2] = innovation, variance, weight
        if weight > 0.0:
            r = max(inflate(noise[row], variance, weight), NEGLIGIBLE)
            _bierman(memory, ut, first, n, r, r + projected, innovation, gains[row : row + 1])
        else:
            for i in range(0, n, LANES):
                store(gains, row, i, fill(0.0))
    for i in range(n):
        state[i] += memory[CORRECTION, i]
    return True


@kernel
def _project(memory: Floats, ut: Floats, first: int, n: int) -> float:
    """f = U' h and v = D f, and the sums of v f before each j. The whole sum is h' P h."""
    running = 0.0
    for j in range(first, n):
        products = fill(0.0)
        for i in range(first, j + 1, LANES):
            products = axpy(load(ut, j, i), load(memory, H, i), products)
        f = total(products)
        v = at(memory, D, j) * f
        put(memory, F, j, f)
        put(memory, V, j, v)
        put(memory, SUM, j, running)
        running += v * f
    return running


@kernel
def _bierman(
    memory: Floats,
    ut: Floats,
    first: int,
    n: int,
    r: float,
    alpha_n: float,
    innovation: float,
    gain: Floats,
) -> None:
    """Bierman's update for a measurement of variance r, whose gain is k / alpha_n.

    alpha_j = alpha_(j-1) + v_j f_j, from alpha_0 = r
    lambda_j = -f_j / alpha_(j-1)
    d_j <- d_j alpha_(j-1) / alpha_j
    u_j, k <- u_j + lambda_j k, k + v_j u_j, for each column u_j in turn
    correction <- correction + innovation k / alpha_n
    """
    for j in range(first, n, LANES):
        f, v = load(memory, F, j), load(memory, V, j)
        alpha_before = add(fill(r), load(memory, SUM, j))
        alpha = axpy(v, f, alpha_before)
        store(memory, LAMBDA, j, over(times(-1.0, f), alpha_before))
        store(memory, D, j, times(load(memory, D, j), over(alpha_before, alpha)))
    for i in range(0, n, LANES):
        k = fill(0.0)
        for j in range(max(i, first), n):
            u = load(ut, j, i)
            store(ut, j, i, axpy(at(memory, LAMBDA, j), k, u))
            k = axpy(at(memory, V, j), u, k)
        k = times(1.0 / alpha_n, k)
        store(gain, 0, i, k)
        store(memory, CORRECTION, i, axpy(innovation, k, load(memory, CORRECTION, i)))


@kernel
def restore_considered(memory: Floats, n: int, considered: Flags, report: Floats) -> None:
    """Turn the optimal update just made into Schmidt's, which leaves considered states alone.

    The two differ only in the covariance among those states. Row i took s_i k_i k_i' from it, with
    k_i its gain and s_i its innovation's variance, and Agee and Turner's update puts that back:
    for j from n down, d_j <- d_j + s k_j^2, k <- k - k_j u_j and u_j <- u_j + (s k_j / d_j) k,
    while s shrinks as d_j grows.
    """
    ut, gains = parts(memory)
    k = memory[H]
    for row in range(len(report)):
        s = report[row, 1] / report[row, 2] if report[row, 2] > 0.0 else 0.0
        for i in range(n):
            k[i] = gains[row, i] if considered[i] else 0.0
        for j in range(n - 1, -1, -1):
            d = memory[D, j] + s * k[j] ** 2
            if k[j] == 0.0 or d < NEGLIGIBLE:
                continue
            share, s, memory[D, j] = s * k[j] / d, s * memory[D, j] / d, d
            for i in range(j):
                k[i] -= k[j] * ut[j, i]
                ut[j, i] += share * k[i]


@kernel
def leading_covariance(memory: Floats, n: int, covariance: Floats) -> None:
    """Fill in the leading block of U D U'."""
    ut, _ = parts(memory)
    for j in range(len(covariance)):
        for i in range(0, j + 1, LANES):
            column = fill(0.0)
            for k in range(j, n):
                column = axpy(at(memory, D, k) * at(ut, k, j), load(ut, k, i), column)
            store(memory, V, i, column)
        for i in range(j + 1):
            covariance[i, j] = covariance[j, i] = memory[V, i]
