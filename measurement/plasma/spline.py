"""A cubic spline. Importing SciPy's would add a tenth to the time of a short run."""

import numpy as np

from measurement.arrays import Floats


def cubic_spline(knots: Floats, values: Floats, at: Floats) -> Floats:
    """Each row of `values`, which has a column for each of the rising `knots`, at other points.

    The first two pieces are one cubic, and so are the last two: de Boor's "not a knot" condition.
    """
    width = np.diff(knots)
    chord = np.diff(values) / width
    slope = _slopes(width, chord.T).T if len(knots) > 3 else _few_slopes(knots, values)
    cubic = (slope[:, :-1] + slope[:, 1:] - 2.0 * chord) / width**2
    square = (chord - slope[:, :-1]) / width - cubic * width
    piece = knots[1:-1].searchsorted(at, "right")
    along, total = at - knots[piece], cubic.take(piece, axis=1)
    for coefficient in square, slope, values:
        total = total * along + coefficient.take(piece, axis=1)
    return np.asarray(total)


def _slopes(width: Floats, chord: Floats) -> Floats:
    """The slopes at the knots that make the second derivative continuous."""
    from scipy.linalg import solve_banded

    def at_an_end(h: Floats, d: Floats) -> Floats:
        return np.asarray(((3 * h[0] + 2 * h[1]) * h[1] * d[0] + h[0] ** 2 * d[1]) / (h[0] + h[1]))

    before, after = width[:-1], width[1:]
    both = before + after
    diagonals = [0, both[0], *before], [after[0], *2 * both, before[-1]], [*after, both[-1], 0]
    inside = 3.0 * (after[:, None] * chord[:-1] + before[:, None] * chord[1:])
    wanted = np.vstack([at_an_end(width, chord), inside, at_an_end(width[::-1], chord[::-1])])
    return np.asarray(solve_banded((1, 1), diagonals, wanted))


def _few_slopes(knots: Floats, values: Floats) -> Floats:
    """Those of the line through two knots, or of the parabola through three."""
    return np.asarray(np.gradient(values, knots, axis=1, edge_order=1 if len(knots) == 2 else 2))
