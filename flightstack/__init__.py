"""Flight software for a variable-pitch quadrotor.

These names and those of `hil` are the whole public API. Every submodule is internal.
"""

from flightstack.allocator import Allocator
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError, InputError
from flightstack.model.state import Setpoint, State
from flightstack.plan.laws import ControlLaw
from flightstack.settings import load_config
from flightstack.version import VERSION as __version__

__all__ = [
    "Allocator",
    "Config",
    "ControlLaw",
    "FlightstackError",
    "InputError",
    "Setpoint",
    "State",
    "__version__",
    "load_config",
]
