"""What a run remembers: its archive, its journal and the points known beforehand."""
