"""The part "model" of `auto`: Gaussian processes in trust regions."""
