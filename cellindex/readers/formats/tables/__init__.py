"""Readers for files with a cell in each row: delimited text, Excel, Parquet, JSON and lists."""
