"""Read users' tables: `table_file` for large ones in chunks, and `rows` for small ones whole."""
