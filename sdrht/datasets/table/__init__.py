"""One reader for the tables of the command line and the pipeline."""

from sdrht.datasets.table.reader import Table, load_table, read_table, two_classes

__all__ = ["Table", "load_table", "read_table", "two_classes"]
