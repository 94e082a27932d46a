"""Reading and writing text, sheets, SQLite files and users' code."""
