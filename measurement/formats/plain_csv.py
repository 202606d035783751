"""A short cut through pandas for large CSV files that have no blemish."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurement.formats.cells import MOST_TEXT_CHARACTERS, texts

LEAST_BYTES = 2**20  # under this, importing pandas costs more than it saves


def plain_columns(
    body: bytes, delimiter: str, width: int, places: Mapping[str, int], types: Mapping[str, type]
) -> dict[str, NDArray[Any]] | None:
    """The columns, if each line under the header is one full and faultless row; or else None."""
    if len(body) < LEAST_BYTES or delimiter not in ",;\t" or not _is_plain(body, delimiter, width):
        return None
    decimal = "," if delimiter == ";" and b"." not in body else "."
    import pandas as pd

    # Not "category" for text: pandas would read categories that look like numbers as numbers.
    names = {float: "float64", int: "int64", str: "object"}
    exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # as when a cell is no whole number
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=delimiter,
                decimal=decimal,
                header=None,
                usecols=list(places.values()),
                dtype={places[name]: names[kind] for name, kind in types.items()},
                keep_default_na=False,
                na_values={places[name]: ["", "NaN"] for name in types if types[name] is float},
                **({} if exact else {"float_precision": "round_trip"}),
            )
    except (ValueError, TypeError, OverflowError, RuntimeWarning):
        return None
    columns = {}
    for name, kind in types.items():
        column = frame[places[name]]
        if kind is str:
            codes, cells = column.factorize()
            distinct = texts(cells.tolist())
            if len(column) * max(map(len, distinct)) > MOST_TEXT_CHARACTERS:
                return None
            columns[name] = np.array(distinct, dtype=str)[codes]
        elif column.dtype != names[kind] or _is_doubtful(column.to_numpy(), body):
            return None
        else:
            columns[name] = column.to_numpy(copy=True)
    return columns


def _is_doubtful(values: NDArray[Any], body: bytes) -> bool:
    """Whether pandas may have taken for a float what is none: an infinity, True or False."""
    if values.dtype.kind == "i":
        return False
    if np.isinf(values).any():
        return True
    binary = ((values == 0.0) | (values == 1.0) | np.isnan(values)).all()
    return bool(binary) and (b"true" in (lower := body.lower()) or b"false" in lower)


def _is_plain(body: bytes, delimiter: str, width: int) -> bool:
    """Whether there is no quote, comment, padding or blank row, and each line has every cell."""
    mark = delimiter.encode()
    if width < 2 or any(byte in body for byte in b'"#\0') or not body.endswith(b"\n"):
        return False
    blank_row = mark * (width - 1) + b"\n"
    if body.startswith(blank_row) or b"\n" + blank_row in body:
        return False
    if b" " in body and (b" " + mark in body or mark + b" " in body or b"\n " in body):
        return False
    skeleton = body.translate(None, bytes(set(range(256)) - set(blank_row)))
    return skeleton == blank_row * (len(skeleton) // width)
