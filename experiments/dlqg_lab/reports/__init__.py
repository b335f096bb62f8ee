"""The files of each result: its pages, tables, figures and data."""
