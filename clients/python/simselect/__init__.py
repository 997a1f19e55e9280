"""Finds the best of several simulated designs with as little simulation as possible."""

import pkgutil
from importlib import metadata

from ._analyze import Analysis, analyze
from ._client.client import Client, SimselectError
from ._client.feeder import Feeder
from ._client.server import private_server
from ._estimate import estimate
from ._models.model import ModelError
from ._optimize import optimize
from ._results.result import Result
from ._select import select
from ._sweep import sweep

__all__ = [
    "Analysis",
    "Client",
    "Feeder",
    "ModelError",
    "Result",
    "SimselectError",
    "analyze",
    "estimate",
    "optimize",
    "private_server",
    "select",
    "sweep",
]

try:
    __version__ = metadata.version("simselect")
except metadata.PackageNotFoundError:
    # A source tree that was not installed has no metadata.
    __version__ = "0+unknown"

# Stubs generated from the .proto files are named simselect.v1, and must stay importable.
__path__ = pkgutil.extend_path(__path__, __name__)
