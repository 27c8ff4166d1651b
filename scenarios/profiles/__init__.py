"""Factors that change with time: the table that holds them, and its reader for CSV files."""
