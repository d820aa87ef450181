"""A script that turns a workbook into JSON.

calamine allocates the whole rectangle around a sheet's cells, and aborts its process if it cannot.
A file of 1 kB can ask for gigabytes, so it runs apart, with bounded memory.
"""

import json
import re
import sys
from contextlib import suppress

TOO_LARGE = 3


def convert(path: str, max_cells: int, max_characters: int, max_memory: int) -> int:
    """Print each sheet's title, visibility, rows and merged ranges. Return the exit code."""
    with suppress(ImportError, ValueError, OSError):  # Not every system has these limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (max_memory, max_memory))
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_path(path)
    tabs, cells, characters = [], 0, 0
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        if (cells := cells + (last_row + 1) * (last_column + 1)) > max_cells:
            return TOO_LARGE
        rows = sheet.to_python(skip_empty_area=False)
        characters += sum(len(cell) for row in rows for cell in row if isinstance(cell, str))
        if characters > max_characters:
            return TOO_LARGE
        is_visible = about.visible == SheetVisibleEnum.Visible
        tabs.append([about.name, is_visible, rows, sheet.merged_cell_ranges or []])
    sys.stdout.write(json.dumps(tabs, default=str))
    return 0


if __name__ == "__main__":
    try:
        sys.exit(convert(sys.argv[1], *map(int, sys.argv[2:])))
    except MemoryError:
        sys.exit(TOO_LARGE)
    except Exception as error:
        sys.exit(TOO_LARGE if re.search("limit|too many", str(error), re.I) else str(error))
