"""The compiled engine: driver, ledger, ranking, constraints and random numbers."""
