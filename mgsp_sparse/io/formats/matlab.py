"""Reading literal matrices from MATLAB code, with simple arithmetic in their cells."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...errors import warn
from ..files import Source

MAX_EXPRESSION = 100
_ARITHMETIC = re.compile(r"(?:[0-9.eE+\-*/^()]|sqrt|pi)+")
_OPERATOR = re.compile(r"[*/^(]|[-+]\s")
# MATLAB takes "1 - 2" and "1 / 2" for one cell, and "1 -2" for two.
_INNER_BLANK = re.compile(r"(?<=[-+*/^(]) | (?=[*/^)]|[-+] )")
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


class Matrix(NamedTuple):
    """The first columns of a matrix, the line of each row, and its offsets in the code."""

    values: np.ndarray
    lines: np.ndarray
    start: int
    end: int


def without_comments(text: str) -> str:
    """Blank out comments, and the blocks between lines of %{ and %}; line numbers stay."""
    lines, depth = [], 0
    for line in text.split("\n"):
        depth = max(0, depth + {"%{": 1, "%}": -1}.get(line.strip(), 0))
        lines.append("" if depth else line.partition("%")[0])
    return "\n".join(lines)


def line_at(code: str, offset: int) -> int:
    """Return the number of the line that contains an offset in the code."""
    return code.count("\n", 0, offset) + 1


def matrix(file: Source, code: str, name: str, width: int) -> Matrix | None:
    """Return the first `width` columns of the first literal assigned to ``mpc.NAME``, if any."""
    opening = re.search(rf"(?m)(?:^|;)[ \t]*(?:mpc\.)?({name})[ \t]*=\s*\[", code)
    if opening is None:
        return None
    if (end := code.find("]", opening.end())) < 0:
        raise file.invalid(f"there is no complete matrix mpc.{name} = [ … ]; is the file cut off?")
    rows, lines = [], []
    first_of_width: dict[int, int] = {}
    for line, cells in _rows(code[opening.end() : end], line_at(code, opening.end())):
        if len(cells) < width:
            raise file.error(
                line, f"expected at least {width} columns in mpc.{name}, but found {len(cells)}."
            )
        try:
            rows.append([number(cell) for cell in cells[:width]])
        except ValueError as error:
            raise file.error(line, str(error)) from None
        lines.append(line)
        first_of_width.setdefault(len(cells), line)
    if len(first_of_width) > 1:
        (usual, _), (other, line) = list(first_of_width.items())[:2]
        warn(
            f"{file.name}, line {line}: this row of mpc.{name} has {other} columns and the first "
            f"has {usual}; all were read from the left."
        )
    values = np.array(rows).reshape(-1, width)
    return Matrix(values, np.array(lines, int), opening.start(1), end + 1)


def _rows(body: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    carried: list[str] = []
    for place, text in enumerate(body.split("\n"), first_line):
        text, continued, _ = text.partition("...")
        carried.append(text)
        if continued:
            continue
        for row in " ".join(carried).split(";"):
            if _OPERATOR.search(row):
                row = _INNER_BLANK.sub("", " ".join(row.split()))
            if cells := row.replace(",", " ").split():
                yield place, cells
        carried = []


def number(cell: str) -> float:
    """Return the value of a number, or of a short formula such as ``66/sqrt(3)``."""
    try:
        return float(cell)
    except ValueError:
        pass
    if len(cell) <= MAX_EXPRESSION and _ARITHMETIC.fullmatch(cell) and "**" not in cell:
        try:
            return _value(ast.parse(cell.replace("^", "**"), mode="eval").body)
        except (SyntaxError, ValueError, ArithmeticError):
            pass
    raise ValueError(
        f"cannot work out {cell[:40]!r}; only numbers, + - * / ^, sqrt and pi are read."
    )


def _value(node: ast.expr, in_exponent: bool = False) -> float:
    match node:
        case ast.Constant(value=int(value) | float(value)):
            return float(value)
        case ast.Name(id="pi"):
            return math.pi
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            return math.sqrt(_value(argument))
        case ast.UnaryOp(op=sign, operand=operand):
            return _value(operand, in_exponent) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=ast.Pow()) if in_exponent:
            raise ValueError("MATLAB and Python group a^b^c differently.")
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left), _value(right, isinstance(op, ast.Pow)))
    raise ValueError("This is not plain arithmetic.")
