"""Rows below the header that are not samples: units, types, rules, remarks, or the header again."""

from collections.abc import Iterable, Iterator, Sequence

from sdrht.tabular.cells import counted, fold, is_missing, is_number, quote
from sdrht.tabular.reader.header import WIDTH, Row

MIN_SAMPLES = 5


def samples_alone(
    rows: Iterable[Row], head: list[list[str]], codes: Sequence[str], notes: list[str]
) -> Iterator[Row]:
    """Skip each row that has words where the `head` has numbers, and nothing in common with it."""
    marks = set(map(fold, codes))
    filled = [
        [fold(cells[at]) for cells in head if at < len(cells) and not is_missing(cells[at])]
        for at in range(min(max(map(len, head)), WIDTH))
    ]
    numeric = [
        at
        for at, cells in enumerate(filled)
        if sum(map(is_number, cells)) >= max(0.7 * len(cells), MIN_SAMPLES)
    ]
    usual = {
        at: {
            cell for cell in cells if 10 * cells.count(cell) > len(cells) and cells.count(cell) > 2
        }
        for at, cells in enumerate(filled)
        if at not in numeric
    }

    whole = [cells for cells in head if numeric and len(cells) > numeric[-1]]
    ids_look_like_remarks = 2 * sum(cells[0].startswith("#") for cells in whole) > len(whole)
    skipped: list[Row] = []

    def is_stray(cells: list[str], is_first: bool) -> bool:
        values = [cells[at] for at in numeric if at < len(cells) and not is_missing(cells[at])]
        values = [cell for cell in values if fold(cell) not in marks]
        words = sum(not is_number(cell) for cell in values)
        shared = [at for at in usual if at < len(cells) and fold(cells[at]) in usual[at]]
        # Some formats keep the empty cells at a row's end, and others leave them out.
        is_short = not any(cells[numeric[-1] :])
        is_marked = cells[0].startswith("#") and not is_missing(cells[0])  # as #N/A is
        if is_marked and is_short and not ids_look_like_remarks:
            return words == len(values) and shared in ([], [0])
        if shared:
            return False
        if is_first and not values:  # as the row that says which column is the class
            return bool(skipped)
        # Lower down, one word alone is more likely a slip. A unit can be a number, such as 1.
        if is_first:
            return (
                words > 0
                and all(cell.strip() == "1" or not is_number(cell) for cell in values)
                and (words > 1 or words == len(values))
            )
        return words == len(values) > 1

    for place, (number, cells) in enumerate(rows):
        # Most rows are passed by their first number alone.
        probe = cells[numeric[0]] if numeric and numeric[0] < len(cells) else ""
        is_first = place == len(skipped)
        is_plain = probe.strip().lstrip("-").replace(".", "", 1).isdigit() and not is_first
        if numeric and not is_plain and is_stray(cells, is_first):
            skipped.append((number, cells))
        else:
            yield number, cells
    if skipped:
        notes.append(
            f"Skipped {counted(len(skipped), 'row')} with words in place of numbers, as a row of "
            f"units has: row {skipped[0][0]} starts {quote(' '.join(skipped[0][1][:10]))}."
        )
