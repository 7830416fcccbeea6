"""The kinds of array that pass between the solver's parts."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Self, TypeVar, cast, get_args, overload

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
Int32 = Annotated[int, np.int32]
"""A record's field that is stored in four bytes. A plain `int` takes eight."""

_Row = TypeVar("_Row", bound="Record")


class Record:
    """One row of a NumPy structured array. A subclass declares the fields by annotation, and is never instantiated.

    A kernel reads and writes a row's fields by attribute, as in `units[k].kw`. Python takes whole columns by name, as
    in `units["kw"]`. A field may be another `Record`, and `Annotated[int, np.uint32]` says how a field is stored.
    """

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        stored = [(name, (hint, *get_args(hint))[-1]) for name, hint in cls.__annotations__.items()]
        cls.dtype = np.dtype([(name, np.int64 if kind is int else kind) for name, kind in stored], align=True)

    @classmethod
    def zeros(cls, shape: int | tuple[int, ...]) -> "RecordArray[Self]":
        """Return an array of such rows, with every field 0."""
        return cast("RecordArray[Self]", np.zeros(shape, cls.dtype))

    @classmethod
    def array(cls, rows: Iterable[tuple[Any, ...]]) -> "RecordArray[Self]":
        """Return an array with one row for each tuple, which holds the fields in their declared order."""
        return cast("RecordArray[Self]", np.array(list(rows), cls.dtype))

    if TYPE_CHECKING:  # In Python a row is a `numpy.void`, which has these.

        def __getitem__(self, field: str) -> Any: ...
        def __setitem__(self, field: str, value: Any) -> None: ...
        def item(self) -> tuple[Any, ...]:
            """Return the row's fields as Python values, in their declared order."""


class RecordArray(np.ndarray[Any, np.dtype[np.void]], Generic[_Row]):
    """For annotations: a plain structured array whose rows are of one `Record`."""

    if TYPE_CHECKING:

        @overload  # type: ignore[override]
        def __getitem__(self, row: int | np.integer[Any] | tuple[int, int]) -> _Row: ...
        @overload
        def __getitem__(self, column: str | list[str]) -> NDArray[Any]: ...
        @overload
        def __getitem__(self, rows: slice | NDArray[Any] | list[int] | tuple[slice | int, slice]) -> Self: ...
        def __getitem__(self, key: Any) -> Any: ...
        def __setitem__(self, key: Any, value: Any) -> None: ...
        def reshape(self, *shape: int) -> Self:  # type: ignore[override]
            """Return the same rows in another shape."""

        def __iter__(self) -> Iterator[_Row]: ...  # type: ignore[override]
