"""A script that turns a workbook on standard input into JSON, within a number of bytes of memory.

It imports nothing of this package, so that it starts at once.
"""

import io
import json
import sys
from contextlib import suppress


def main(memory: int) -> None:
    """Print each sheet's name, whether it is hidden, and its filled cells."""
    import python_calamine as calamine

    with suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = []
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            top, left = sheet.start or (0, 0)
            cells = [
                (number, column, value.isoformat() if hasattr(value, "isoformat") else value)
                for number, row in enumerate(sheet.to_python(), top + 1)
                for column, value in enumerate(row, left + 1)
                if value != ""
            ]
            sheets.append((about.name, about.visible != calamine.SheetVisibleEnum.Visible, cells))
    json.dump(sheets, sys.stdout, default=str)


if __name__ == "__main__":
    main(int(sys.argv[1]))
