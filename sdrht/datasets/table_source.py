"""The `data` entry for a user's own table."""

import logging
from pathlib import Path
from typing import Literal

from sdrht.datasets.pool import Pool
from sdrht.support.schema import Section

TRACKED = Path("inputs")


class Table(Section):
    kind: Literal["table"]
    source: Path
    label: str
    h0: str | int | None = None
    ignore: tuple[str, ...] = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def fetch(self, cache: Path) -> Pool:
        from sdrht.datasets.table import load_table

        if not self.source.absolute().is_relative_to(TRACKED.absolute()):
            logging.getLogger(__name__).warning(
                "DVC will not notice edits to %s. Move it into %s/.", self.source, TRACKED
            )
        options = self.model_dump(exclude={"kind", "source", "h0"})
        h0 = None if self.h0 is None else str(self.h0)
        return load_table(self.source.expanduser(), h0=h0, **options)
