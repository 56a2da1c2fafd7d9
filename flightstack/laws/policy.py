"""Fly a trained policy from an ONNX file, as a control law."""

from typing import Any, Final

import numpy as np

from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.laws import spaces
from flightstack.laws.interface import USE_NDI, Abstention, LawFile
from flightstack.model.state import Rates, Setpoint, State
from flightstack.model.vector import Collectives

# The environments have no ground, so `ndi` takes off and lands, up to this height.
LOWEST_M: Final = 0.6


class Policy:
    """Its one input is a batch of observations, and its first output a batch of actions."""

    in_tick = wants_prediction = True
    follows_flips = False

    def __init__(self, file: LawFile, config: Config) -> None:
        self._session, self._spaces = _open(file), spaces.Spaces(config)
        self._action, self.call_rate_hz = _definitions(file, self._session, config)
        self.signals = {f"action_{n}": 0.0 for n in range(4)}
        try:
            self._input = self._session.get_inputs()[0].name
            self._act(State(), Setpoint())
        except Exception as error:
            raise InputError(
                f"{file.name}: it must map float32 observations of shape (1, "
                f"{spaces.OBSERVATION_SIZE}) to actions of shape (1, 4): {error}"
            ) from None

    def update(
        self, state: State, setpoint: Setpoint, dt: float
    ) -> Collectives | Rates | Abstention:
        """A policy is trained to follow a position, so `ndi` flies a pilot's lean and a planned attitude."""
        positional = setpoint.lean is None and setpoint.reference is None
        if not (state.airborne and state.height > LOWEST_M and positional):
            return USE_NDI
        action = self._act(state, setpoint)
        self.signals = dict(zip(self.signals, action, strict=True))
        if self._action == spaces.RATES:
            return self._spaces.rates(action)
        return self._spaces.collectives(action)

    def _act(self, state: State, setpoint: Setpoint) -> Collectives:
        observation = np.array([self._spaces.observe(state, setpoint)], np.float32)
        a, b, c, d = self._session.run(None, {self._input: observation})[0].ravel().tolist()
        return a, b, c, d


def _open(file: LawFile) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise InputError(
            f"{file.name}: a policy needs the `learn` extra: pip install onnxruntime"
        ) from None
    options = onnxruntime.SessionOptions()
    # A pool of threads would spin on the cores that the loop needs.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    try:
        return onnxruntime.InferenceSession(file.content, options, ["CPUExecutionProvider"])
    except Exception as error:
        raise InputError(f"{file.name}: not an ONNX model in one file: {error}") from None


def _definitions(file: LawFile, session: Any, config: Config) -> tuple[str, float]:
    """Return the kind of action and the rate that the file names. Raises InputError unless they can be flown."""
    named, loop_hz = session.get_modelmeta().custom_metadata_map, config.control.rate_hz
    for key, known in (
        (spaces.OBSERVATION_KEY, [spaces.OBSERVATION]),
        (spaces.ACTION_KEY, [spaces.RATES, spaces.COLLECTIVES]),
    ):
        if named.get(key) not in known:
            raise InputError(
                f"{file.name}: its {key} is {named.get(key, 'missing')}, and this release flies "
                f"{' or '.join(known)}. Store the environment's policy_metadata in the file"
            )
    for ticks in range(1, loop_hz + 1):
        if f"{loop_hz / ticks:g}" == named.get(spaces.RATE_KEY):
            return named[spaces.ACTION_KEY], loop_hz / ticks
    raise InputError(
        f"{file.name}: its {spaces.RATE_KEY} is {named.get(spaces.RATE_KEY, 'missing')}, "
        f"which must divide control.rate_hz, {loop_hz}"
    )
