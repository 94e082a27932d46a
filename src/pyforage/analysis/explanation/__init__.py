"""What a run's evaluations say beyond its answer: `explain`."""
