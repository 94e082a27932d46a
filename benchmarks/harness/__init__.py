"""What the benchmarks share: peers, kept scores, timing and tables."""
