"""The grid of cells, and one cell as a number, a date or a time. It knows no format and no header."""
