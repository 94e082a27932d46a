"""The statistics of a fit: its errors, its diagnostics and its intervals."""
