"""The one run, with its stopping, progress and result."""
