"""Checks of the arguments that users pass."""

import numbers
from collections.abc import Collection
from typing import Any, TypeVar, cast

import numpy as np

from .errors import InputError, entry_point

T = TypeVar("T")
Seed = int | np.random.Generator | None


class _Unsupported(InputError, AttributeError):
    pass


def unsupported(what: str) -> InputError:
    """Return the error for what works on one machine only."""
    return _Unsupported(f"{what} is not supported on a cluster; use one machine for it.")


class OnCluster:
    """A graph, operator or result on a Dask cluster.

    It has some public attributes of the class `_stands_for`; the others raise an error that names
    them. A function that supports it checks its arguments as usual, and then calls a
    `singledispatch` function for which `distributed.analyses` has registered the cluster's version.
    """

    _stands_for: type = object

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(self._stands_for, name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        raise unsupported(name)


def choice(name: str, value: Any, options: Collection[Any]) -> Any:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str | int) or value not in options:
        listed = ", ".join(map(repr, options))
        raise InputError(f"{name}={value!r} is not known; use one of {listed}.")
    return value


def instance(name: str, value: Any, kind: type[T], remedy: str) -> T:
    """Return `value` if it is a `kind`."""
    if isinstance(value, OnCluster):
        raise unsupported(f"{entry_point()} of a {type(value).__name__}")
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {type(value).__name__}; {remedy}.")
    return value


def here_or_on_cluster(name: str, value: object, kind: type[T], remedy: str) -> T:
    """Return `value` if it is a `kind`, or its counterpart on a cluster."""
    if getattr(type(value), "_stands_for", None) is kind:
        return cast(T, value)
    return instance(name, value, kind, remedy)


def integer(name: str, value: Any, low: int, high: int | None = None, why: str = "") -> int:
    """Return `value` if it is a whole number from `low` to `high`; `why` explains `high`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        reason = f" ({why})" if why else ""
        raise InputError(f"{name}={value!r} is out of range: give a whole number {span}{reason}.")
    return int(value)


def number(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, *, above: bool = False
) -> float:
    """Return `value` if it is finite and from `low` (or `above` it) to `high`."""
    given: Any = value
    real = isinstance(value, numbers.Real) and np.isfinite(float(given))
    if not real or given < low or given > high or (above and given == low):
        limits = [f"{'above' if above else 'of at least'} {low:g}"] * bool(low > -np.inf)
        limits += [f"at most {high:g}"] * bool(high < np.inf)
        wanted = " ".join(["a finite number", " and ".join(limits)]).strip()
        raise InputError(f"{name}={value!r} is out of range: give {wanted}.")
    return float(given)


def seed(value: Seed, high: int | None = None) -> int:
    """Return a whole-number seed; a Generator draws one, and None takes one from the system."""
    if value is None or isinstance(value, np.random.Generator):
        return int(np.random.default_rng(value).integers(2**31))
    return integer("seed", value, 0, high)


def generator(value: Seed) -> np.random.Generator:
    """Return the random generator of a seed."""
    return np.random.default_rng(seed(value))


def floats(name: str, values: Any, *, allow_complex: bool = False) -> np.ndarray:
    """Return `values` as float64, or as they are if float32 or (where allowed) complex."""
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.result_type(values, np.float32)), np.nan)
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from None
    if not allow_complex:
        raise InputError(f"{name} is complex; pass real numbers.")
    return array if array.dtype == np.complex64 else array.astype(np.complex128, copy=False)


def finite(name: str, values: np.ndarray) -> np.ndarray:
    """Return `values` if none is NaN or infinite."""
    good = np.isfinite(values)
    if not good.all():
        place = np.unravel_index(np.argmin(good), values.shape)
        where = f"{name}[{', '.join(map(str, place))}]" if place else name
        raise InputError(
            f"{where} is {values[place]}; replace or remove values that are not finite."
        )
    return values


def finite_floats(name: str, values: Any) -> np.ndarray:
    """Return `values` as finite float64."""
    return finite(name, floats(name, values).astype(np.float64, copy=False))


def signal_shape(name: str, shape: tuple[int, ...], nodes: tuple[int, ...]) -> None:
    """Refuse a shape other than that of the nodes, with or without a batch."""
    if shape[:2] != nodes or len(shape) > 3:
        m, n = nodes
        raise InputError(
            f"{name} has shape {shape}, but a signal on this graph has shape ({m}, {n}) or "
            f"({m}, {n}, batch): layers first, then entities."
        )


def read_only(array: np.ndarray) -> np.ndarray:
    """Lock an array that the package owns, and return it."""
    array.flags.writeable = False
    return array
