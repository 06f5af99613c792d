"""Bins of time: their width as the user gives it, and the bin of each row."""

import numbers
import re
from datetime import timedelta
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...graph import labels
from .time_text import MICROSECONDS
from .times import Numbers, Times

Bin = str | float | timedelta | np.timedelta64

_UNITS = {
    "ms millisecond milliseconds": Fraction(1, 1000),
    "s sec second seconds": Fraction(1),
    "min minute minutes": Fraction(60),
    "h hr hour hours": Fraction(3600),
    "d day days": Fraction(86_400),
    "w week weeks": Fraction(7 * 86_400),
}
_SECONDS = {name: seconds for names, seconds in _UNITS.items() for name in names.split()}
_WIDTH = r"(?P<count>(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?)? *(?P<unit>[a-z]*)"
# The relative rounding error of a time, a width or their quotient is at most half of this.
_ROUNDING = float(np.finfo(np.float64).eps)


class Width(NamedTuple):
    """The length of a bin: in seconds if it was given with a unit, or else a plain number."""

    length: Fraction
    in_seconds: bool


def parse_width(bin: Bin, keyword: str = "bin") -> Width:
    """Return the width that ``bin=``, or another keyword, gives."""
    given = f"{keyword}={bin!r} (--{keyword})"
    width = _width(bin)
    if width is None or width.length <= 0:
        raise InputError(
            f"{given} is not a length of time. Give one above 0 in s, min, h, d or w, "
            "such as '15min', or a plain number for times that are plain numbers."
        )
    if width.in_seconds and (width.length * MICROSECONDS).denominator != 1:
        raise InputError(f"{given} is not a whole number of microseconds; round it.")
    if width.in_seconds and width.length * MICROSECONDS >= 2**62:
        raise InputError(f"{given} is too long to count in microseconds; shorten it.")
    return width


def _width(bin: Bin) -> Width | None:
    if isinstance(bin, np.timedelta64):
        # Months and years have no fixed length.
        if np.isnat(bin) or np.datetime_data(bin.dtype)[0] in ("M", "Y", "generic"):
            return None
        return Width(Fraction(str(bin / np.timedelta64(1, "s"))), in_seconds=True)
    if isinstance(bin, timedelta):
        return Width(Fraction(bin // timedelta(microseconds=1), MICROSECONDS), in_seconds=True)
    if not isinstance(bin, str | numbers.Real):
        return None
    if str(bin).endswith("MS"):  # the start of a month, in pandas
        return None
    # Parsing the text makes 0.1 exactly one tenth, which the float is not.
    parts = re.fullmatch(_WIDTH, str(bin).strip().lower(), re.ASCII)
    if parts is None:
        return None
    if parts["unit"] in _SECONDS:
        return Width(Fraction(parts["count"] or 1) * _SECONDS[parts["unit"]], in_seconds=True)
    if parts["count"] and not parts["unit"]:
        return Width(Fraction(parts["count"]), in_seconds=False)
    return None


def binned(times: Times, width: Width) -> tuple[NDArray[np.int32], np.ndarray]:
    """Return the index of each row's bin among the non-empty bins, and those bins' labels."""
    bins = _floor_divided(times.ticks, width.length * times.per_second)
    # Counting from the first bin gives small numbers, which can be encoded without sorting.
    first = bins.min()
    bins -= first
    (places,), used = labels.encode("layers", [bins])
    if times.clock == "plain":
        return places, _number_labels(used + first, width.length)
    return places, _date_labels(used + first, width.length, utc=times.clock == "utc")


def _floor_divided(ticks: Numbers, length: Fraction) -> NDArray[np.int64]:
    if ticks.dtype == np.int64 and length.denominator == 1 and length < 2**63:
        return (ticks // length.numerator).astype(np.int64, copy=False)
    quotients = ticks / float(length)
    if np.abs(quotients).max() >= 2**53:
        raise InputError(
            f"bin= (--bin) is too short for times as large as {np.abs(ticks).max():g}; give a "
            "longer one."
        )
    if length.denominator == 1:
        return np.floor_divide(ticks, float(length)).astype(np.int64)
    # 0.3 / 0.1 falls just short of 3, yet 0.3 starts that bin.
    return np.floor(quotients + 2 * _ROUNDING * np.abs(quotients)).astype(np.int64)


def _number_labels(bins: NDArray[np.int64], length: Fraction) -> np.ndarray:
    starts = [number * length.numerator for number in bins.tolist()]
    if length.denominator == 1:
        return labels.as_array("layers", starts)
    return labels.as_array("layers", [start / length.denominator for start in starts])


def _date_labels(bins: NDArray[np.int64], seconds: Fraction, *, utc: bool) -> np.ndarray:
    """Return the starts in ISO 8601, with only as many decimals as the width needs."""
    for unit, per_second in (("s", 1), ("ms", 1000), ("us", MICROSECONDS)):
        length = seconds * per_second
        starts = (bins * length.numerator).astype(f"datetime64[{unit}]")
        if length.denominator == 1:
            break
    return np.datetime_as_string(starts, timezone="UTC" if utc else "naive").astype(object)
