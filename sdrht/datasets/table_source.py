"""The `data` entry for a user's own table."""

from pathlib import Path
from typing import Literal

from sdrht.datasets.pool import Pool
from sdrht.support.schema import Section

Column = str | int  # a name, or a position from 1
Columns = Column | tuple[Column, ...]
Value = str | int | float | bool
Values = Value | tuple[Value, ...] | None


class Table(Section):
    kind: Literal["table"]
    source: Path
    label: Column
    h0: Values = None
    h1: Values = None
    features: Columns = ()
    ignore: Columns = ()
    categories: Columns = ()
    missing: Values = None
    domain: Column | None = None
    train_on: Values = None
    group: Column | None = None
    time: Column | None = None
    header: bool | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None

    def fetch(self, cache: Path) -> Pool:
        from sdrht.datasets.table import load_table

        options = self.model_dump(exclude={"kind", "source"})
        return load_table(self.source.expanduser(), **options).without_repeats()
