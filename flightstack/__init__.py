"""Flight software for a variable-pitch quadrotor.

These names and those of `hil` are the whole public API. Every submodule is internal.
"""

from flightstack.allocator import Allocator
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError, InputError
from flightstack.laws.interface import USE_NDI, ControlLaw
from flightstack.model.state import Rates, Setpoint, State
from flightstack.settings import load_config
from flightstack.vehicle_model import Model
from flightstack.version import VERSION as __version__

__all__ = [
    "USE_NDI",
    "Allocator",
    "Config",
    "ControlLaw",
    "FlightstackError",
    "InputError",
    "Model",
    "Rates",
    "Setpoint",
    "State",
    "__version__",
    "load_config",
]
