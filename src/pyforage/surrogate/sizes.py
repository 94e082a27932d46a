"""The size of the problems that the global model is used for. It is known without SciPy."""

GLOBAL_VARIABLES = 60  # beyond which its hyperparameters are too many for its rows
