"""Per-node values from a file or a table: find the columns, list the rows, and clean them."""
