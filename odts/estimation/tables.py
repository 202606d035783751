"""Arrays of records, which kernels can change in place and whose fields mypy can check.

A record is declared as a class of annotations. `Annotated[float, "f4"]` sets a field's own dtype.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, Protocol, TypeVar, cast, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

Record = TypeVar("Record", covariant=True)
Records = NDArray[Any]  # a table as numpy sees it: by columns


class Table(Protocol[Record]):
    shape: tuple[int, ...]

    @overload
    def __getitem__(self, key: int | tuple[int, int]) -> Record: ...
    @overload
    def __getitem__(self, key: str) -> Records: ...
    @overload
    def __getitem__(self, key: slice) -> Any: ...
    def __setitem__(self, key: int | tuple[int, int] | str, value: Any) -> None: ...
    def __iter__(self) -> Iterator[Record]: ...
    def __len__(self) -> int: ...


@cache
def dtype_of(record: type) -> np.dtype[Any]:
    hints = get_type_hints(record, include_extras=True).items()
    fields = [(name, getattr(hint, "__metadata__", [hint])[0]) for name, hint in hints]
    return np.dtype(fields, align=True)


def new_table(record: type[Record], *shape: int, **values: Any) -> Table[Record]:
    """Zeros, but for the columns that are given."""
    table = np.zeros(shape, dtype_of(cast(Any, record)))
    for name, value in values.items():
        table[name] = value
    return cast(Table[Record], table)
