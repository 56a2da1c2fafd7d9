"""Flight software for a variable-pitch quadrotor."""
