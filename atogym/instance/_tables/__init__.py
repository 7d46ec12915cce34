"""A plant and its order history, read from a folder of CSV files or from a workbook."""

from atogym.instance._tables._read import read_tables

__all__ = ["read_tables"]
