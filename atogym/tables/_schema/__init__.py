"""The tables, columns and settings that are read, and how headers are matched to them."""
