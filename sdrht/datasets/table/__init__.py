"""One reader for the tables of the command line and the pipeline."""

from sdrht.datasets.table.classes import choose_classes, two_classes
from sdrht.datasets.table.pooling import load_table
from sdrht.datasets.table.reader import Table, read_table

__all__ = ["Table", "choose_classes", "load_table", "read_table", "two_classes"]
