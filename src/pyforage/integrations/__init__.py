"""pyforage's methods inside SciPy, Optuna and scikit-learn."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports

if TYPE_CHECKING:
    from pyforage.integrations.for_optuna import ForageSampler
    from pyforage.integrations.for_scipy import scipy_method
    from pyforage.integrations.for_sklearn import ForageSearchCV

__all__ = ["ForageSampler", "ForageSearchCV", "scipy_method"]

__getattr__, __dir__ = exports(
    __name__,
    {"for_optuna": "ForageSampler", "for_scipy": "scipy_method", "for_sklearn": "ForageSearchCV"},
)
