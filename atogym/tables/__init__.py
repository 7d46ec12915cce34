"""A plant and its order history, read from a folder of CSV files or from a workbook. This package is internal."""

from atogym.tables._calendar import Calendar
from atogym.tables._diagnostics import Finding, Harm
from atogym.tables._example import example_tables
from atogym.tables._read import Tables, read_tables
from atogym.tables._records import CustomerOrder, Receipt, Records
from atogym.tables._schema.tables import is_table_name

__all__ = [
    "Calendar",
    "CustomerOrder",
    "Finding",
    "Harm",
    "Receipt",
    "Records",
    "Tables",
    "example_tables",
    "is_table_name",
    "read_tables",
]
