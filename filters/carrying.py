"""The two passes of `filters.budget` over a block of its tape, whose matrices are mostly zeros.

An epoch's arrays are its transition F and noise root G, and then each batch's Jacobian H and the
transpose of its gain K. `work` is three matrices whose rows are padded to a multiple of LANES.
"""

from filters.compiled import kernel
from filters.interface import Floats
from filters.lanes import LANES, at, axpy, fill, load, put, store
from filters.tape import Block


@kernel
def carry_forward(
    block: Block,
    first: int,
    row: int,
    motion: Floats,
    measurement: Floats,
    work: Floats,
    errors: Floats,
) -> int:
    """Carry the errors in `work[0]` on from the epoch `first` and this `row`. Give the next row.

    The first axis of `motion`, `measurement` and `errors` is the column of true errors.
    """
    error, moved, residual = work[0], work[1], work[2]
    columns = len(errors)
    for k in range(len(block.first_array) - 1):
        f, epoch = block.first_array[k], first + k
        _multiply(block, f, False, error, moved, columns)
        _copy(moved, error, block.shapes[f, 0], columns)
        for c in range(columns):
            for i in range(motion.shape[2] if epoch else 0):
                error[i, c] -= motion[c, epoch - 1, i]
        for h in range(f + 2, block.first_array[k + 1], 2):
            _multiply(block, h, False, error, residual, columns)
            for c in range(columns):
                for i in range(block.shapes[h, 0]):
                    put(residual, i, c, measurement[c, row + i] - at(residual, i, c))
            _add_product(block, h + 1, True, 1.0, residual, error, columns)
            row += block.shapes[h, 0]
        for c in range(columns):
            for i in range(errors.shape[2]):
                errors[c, epoch, i] = error[i, c]
    return row


@kernel
def carry_back(
    block: Block, score: Floats, weights: Floats, work: Floats, measurement: Floats, noise: Floats
) -> int:
    """Carry the cost C in `work[0]` back through the epochs. Give the number of their first row.

    Each epoch adds `score` times its weight to the diagonal. The diagonal of K' C K then goes to
    the end of `measurement`, and C <- (I - K H)' C (I - K H). Last, the diagonal of G' C G goes to
    `noise`, and C <- F' C F. C is symmetric, so each side is done from the left in turn.
    """
    cost, spare, product = work[0], work[1], work[2]
    row = len(measurement)
    for k in range(len(weights) - 1, -1, -1):
        f = block.first_array[k]
        m, n = block.shapes[f, 0], block.shapes[f, 1]
        for i in range(len(score)):
            cost[i, i] += weights[k] * score[i]
        for h in range(block.first_array[k + 1] - 2, f, -2):
            row -= block.shapes[h, 0]
            _multiply(block, h + 1, False, cost, product, m)
            _add_diagonal(block, h + 1, False, product, measurement[row:])
            _add_product(block, h, True, -1.0, product, cost, m)
            _transpose(cost, m)
            _multiply(block, h + 1, False, cost, product, m)
            _add_product(block, h, True, -1.0, product, cost, m)
        _multiply(block, f + 1, True, cost, product, m)
        _add_diagonal(block, f + 1, True, product, noise[k])
        _multiply(block, f, True, cost, spare, m)
        _transpose(spare, max(m, n))
        _multiply(block, f, True, spare, cost, n)
    return row


@kernel
def _multiply(block: Block, a: int, turned: bool, x: Floats, out: Floats, columns: int) -> None:
    """out = A x, or A' x if it is `turned`."""
    for i in range(block.shapes[a, 1 if turned else 0]):
        for c in range(0, columns, LANES):
            store(out, i, c, fill(0.0))
    _add_product(block, a, turned, 1.0, x, out, columns)


@kernel
def _add_product(
    block: Block, a: int, turned: bool, sign: float, x: Floats, out: Floats, columns: int
) -> None:
    row, width = 0, block.shapes[a, 1]
    for entry in range(block.first_entry[a], block.first_entry[a + 1]):
        while block.places[entry] >= (row + 1) * width:
            row += 1
        column = block.places[entry] - row * width
        i, j = (column, row) if turned else (row, column)
        value = sign * block.values[entry]
        for c in range(0, columns, LANES):
            store(out, i, c, axpy(value, load(x, j, c), load(out, i, c)))


@kernel
def _add_diagonal(block: Block, a: int, turned: bool, product: Floats, out: Floats) -> None:
    """Add the diagonal of A C A', as far as `out` goes, given the `product` A C."""
    row, width = 0, block.shapes[a, 1]
    for entry in range(block.first_entry[a], block.first_entry[a + 1]):
        while block.places[entry] >= (row + 1) * width:
            row += 1
        column = block.places[entry] - row * width
        i, j = (column, row) if turned else (row, column)
        if i < len(out):
            out[i] += block.values[entry] * at(product, i, j)


@kernel
def _copy(source: Floats, target: Floats, rows: int, columns: int) -> None:
    for i in range(rows):
        for c in range(0, columns, LANES):
            store(target, i, c, load(source, i, c))


@kernel
def _transpose(matrix: Floats, size: int) -> None:
    for i in range(size):
        for j in range(i):
            below = at(matrix, i, j)
            put(matrix, i, j, at(matrix, j, i))
            put(matrix, j, i, below)
