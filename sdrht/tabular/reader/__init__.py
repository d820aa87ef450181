"""One reader for the tables of the command line and the pipeline."""

from sdrht.tabular.reader.classes import choose_classes
from sdrht.tabular.reader.table import Table, read_table

__all__ = ["Table", "choose_classes", "read_table"]
