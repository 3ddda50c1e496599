"""Names for what the functions take, for your own annotations."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import (
    TYPE_CHECKING,
    Any,
    Protocol,
    SupportsFloat,
    SupportsIndex,
    TypeAlias,
    Union,
    runtime_checkable,
)

if TYPE_CHECKING:
    import xarray as xr

__all__ = [
    "Array",
    "Axis",
    "Client",
    "Delay",
    "Distribution",
    "Graph",
    "Matrix",
    "Measured",
    "Measures",
    "Number",
    "Path",
    "Roles",
    "Rule",
    "Runs",
    "Sparse",
    "State",
    "Store",
    "System",
    "Whole",
]


class _OnHost(Protocol):
    def __array__(self) -> Any: ...


class _ByDLPack(Protocol):
    def __dlpack_device__(self) -> Any: ...


class _OnGpu(Protocol):
    @property
    def __cuda_array_interface__(self) -> Any: ...


class _Read(Protocol):
    """What `read_system` returns."""

    def plain(self) -> object: ...


class Sparse(Protocol):
    """A SciPy sparse matrix. Its stored entries are the arcs."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def tocoo(self) -> Any: ...

    def tocsr(self) -> Any: ...


@runtime_checkable
class Graph(Protocol):
    """A networkx graph."""

    @property
    def edges(self) -> Any: ...

    def is_directed(self) -> bool: ...

    def __iter__(self) -> Iterator[Hashable]: ...


class Distribution(Protocol):
    """A frozen `scipy.stats` distribution, one of its newer classes, or a mixture."""

    def cdf(self, x: Any, /) -> Any: ...


# For each role in a table, its column by heading or by number from 1. Or the same as text: "task=Name, time=Days".
Roles: TypeAlias = str | Mapping[str, str | int | Sequence[str | int] | None]


class Measured(Protocol):
    """What `scipy.stats.ecdf` and `read_delays` return."""

    @property
    def cdf(self) -> Any: ...


class Dependent(Protocol):
    """What `shared`, `correlated` and `fixed` return. Its sums and products with any delay are such too."""

    def __add__(self, other: "Delay", /) -> "Dependent": ...

    def __radd__(self, other: "Delay", /) -> "Dependent": ...

    def __mul__(self, other: "Delay", /) -> "Dependent": ...

    def __rmul__(self, other: "Delay", /) -> "Dependent": ...


class Client(Protocol):
    """A `dask.distributed.Client`."""

    def submit(self, function: Any, /, *arguments: Any, **options: Any) -> Any: ...

    def cancel(self, futures: Any, /) -> Any: ...

    def nthreads(self) -> Any: ...


Whole: TypeAlias = SupportsIndex | float
"""A whole number. A float such as 1e6 will do."""
Number: TypeAlias = SupportsFloat | str
"""An int, a float, a Fraction, or text such as "5.8" or "1/3"."""
Array: TypeAlias = _OnHost | _ByDLPack | _OnGpu | list[Any] | tuple[Any, ...] | range
"""An array of NumPy, pandas, CuPy, PyTorch or JAX, or nested lists."""
Matrix: TypeAlias = Array | Sparse
"""A square array or a SciPy sparse matrix, in which P[i, j] weighs the arc j → i."""
System: TypeAlias = Matrix | Graph | _Read | Mapping[Any, Any]
"""A matrix; a graph, a DataFrame, a dict or a list of arcs; or what `read_system`, `line` or `project` returns."""
Delay: TypeAlias = Number | Array | Distribution | Measured | Dependent
"""A number; text such as "1..30" or "exponential(2)"; a SciPy distribution; measured delays; or an array of these."""
Rule: TypeAlias = SupportsIndex | str | Array | Callable[..., object]
"""Wolfram's number, a name such as "parity", truth tables, or a function of a cell's inputs."""
State: TypeAlias = str | Array
"""An automaton's start, as bits in text or in an array, or "single" or "random(0.5)"."""
Measures: TypeAlias = str | Iterable[str]
"""The name of a measure, or several."""
Axis: TypeAlias = list[Any] | tuple[Any, ...] | range | dict[Any, Any] | _OnHost
"""An option's values in a sweep, as `axis(...)`, a list, a tuple, a range or a dict, whose keys are labels."""
Path: TypeAlias = str | os.PathLike[str]
"""A file's name, as text or a `pathlib.Path`."""
Store: TypeAlias = Path
"""The path of a Zarr store, or its fsspec URL."""
Runs: TypeAlias = Union["xr.Dataset", Store]
"""What `simulate` and its kin return, any selection from it, or a store."""
