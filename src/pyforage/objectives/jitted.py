"""Hooking a user's `numba.njit` functions to the compiled driver."""

from collections.abc import Callable
from types import MethodType
from typing import Any

from pyforage.compiler import jit
from pyforage.engine.driver import Driver, drive


def connect(
    driver: Driver, function: Any, args: tuple[Any, ...], constraints: tuple[Any, ...]
) -> Callable[[Driver, int, int], None] | None:
    """Hook njit functions to the driver, and return what to call in place of `drive`.

    None means that they have to be called from Python, which also shows any error in them as usual.
    """
    found = None
    if jit.load():
        with jit.or_interpreted():
            from pyforage.compiler import relay
        if jit.ENABLED:
            found = relay.bridge(MethodType(drive, driver), function, args, constraints)
    if found is None:
        return None
    call, driver.objective, constrain = found
    if constraints:
        driver.constrain = constrain
    return lambda driver, evaluations, cycles: call(evaluations, cycles)
