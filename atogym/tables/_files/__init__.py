"""Finding the tables in a folder of CSV files or a workbook."""
