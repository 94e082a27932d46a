"""The report: its page, and its tables and figures as files."""
