"""Rerunning the five papers, with each printed figure beside the measured one."""

from typing import TYPE_CHECKING

from pyforage.lazy import exports

if TYPE_CHECKING:
    from pyforage.papers.reproduction import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]

__getattr__, __dir__ = exports(__name__, {"reproduction": "Reproduction reproduce"})
