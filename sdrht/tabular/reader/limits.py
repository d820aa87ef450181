"""How large a table may be."""

from sdrht.errors import LimitError

MAX_FILE_BYTES = 300_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 1_000_000
MAX_LINES = 2_100_000  # Empty lines count here, and some programs write one after every row.
MAX_LINE = 10_000_000
MAX_COLUMNS = 50_000
MAX_CELLS = 20_000_000
MAX_TITLE_ROWS = 99
MAX_XLSX_UNPACKED_BYTES = 100_000_000
MAX_XLSX_TAGS = 8_000_000
# A workbook is read whole, with every empty cell between the filled ones.
MAX_SHEET_CELLS = 5_000_000
MAX_SHEET_MEMORY = 1_500_000_000
MAX_SHEET_SECONDS = 60


def require(amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise LimitError(
            f"it passes the limit of {limit:,} {unit}. Use a CSV file with fewer rows or columns."
        )
