"""The scripts behind the manual's figures, grouped by what they measure."""
