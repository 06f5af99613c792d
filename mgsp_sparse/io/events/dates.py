"""The order of layers whose names are dates that do not sort correctly as text."""

import re
from datetime import datetime

import pyarrow as pa

from ... import _checks
from ...graph import labels
from ..files import Source
from ..tables.table import is_text

_DAY_FIRST = ["%d/%m/%Y", "%d/%m/%y"]
_MONTH_FIRST = ["%m/%d/%Y", "%m/%d/%y"]
_PLAIN = [
    "%m/%Y",
    "%d/%b/%Y",
    "%d/%b/%y",
    "%d/%B/%Y",
    "%b/%d/%Y",
    "%B/%d/%Y",
    "%b/%Y",
    "%B/%Y",
    "%b/%y",
    "%b",
    "%B",
    "Q%m/%Y",  # quarters are in order even if read as months
]
_TIMES = ["", "/%H:%M", "/%H:%M:%S", "/%I:%M/%p", "/%I:%M:%S/%p"]


def date_order(
    columns: list[pa.Array | pa.ChunkedArray], file: Source, dates: str | None
) -> list[str] | None:
    """Return the labels in these columns in order of time, or None unless all are dates."""
    days = {None: _DAY_FIRST + _MONTH_FIRST, "dmy": _DAY_FIRST, "mdy": _MONTH_FIRST}
    chosen = days[dates and _checks.choice("dates", dates, ("dmy", "mdy"))]
    if not is_text(columns[0]) or not len(columns[0]):
        return None
    first = columns[0][0].as_py()
    if not re.fullmatch(r"(\w+[-/., ]+)+\d\d+([ T][\d: APMapm]+)?|[A-Za-z]{3,9}", first[:60]) or (
        re.fullmatch(r"[\d.]+", first) and first.count(".") < 2
    ):
        return None
    forms = [
        day + time for day in chosen + _PLAIN for time in _TIMES if _parse([first], day + time)
    ]
    names = labels.encode("layers", columns)[1].tolist() if forms else []
    orders = {
        tuple(name for _, name in sorted(zip(moments, names, strict=True)))
        for form in forms
        if (moments := _parse(names, form))
    }
    if len(orders) > 1:
        raise file.invalid(
            f"the layers are dates such as {first!r}, whose order depends on whether the day or "
            "the month comes first; say which with dates='dmy' or 'mdy' (--dates)."
        )
    return list(orders.pop()) if orders else None


def _parse(names: list[str], form: str) -> list[datetime]:
    try:
        return [datetime.strptime(re.sub(r"[-/., ]+", "/", name), form) for name in names]
    except ValueError:
        return []
