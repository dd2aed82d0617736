"""Checks the predictions of bifur in spiking networks."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

# Names load on first use: `bifur --help` imports this package for its command.
_HOMES = {"validate": "network_check.pipeline", "Validation": "network_check.results"}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from network_check.pipeline import validate as validate
    from network_check.results import Validation as Validation

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'network_check' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
