"""Format 1 of our logs: what is stored on each tick. Fields may be added, but never changed."""

from typing import Any, Final

from msgspec import Struct

from flightstack.logs.fields import Table
from flightstack.logs.ulog import Topic, together
from flightstack.model import quaternion
from flightstack.model.lean import rotor_axis
from flightstack.model.planner import PlannerInput, Target
from flightstack.model.quaternion import Quat
from flightstack.model.state import Setpoint
from flightstack.model.telemetry import (
    AttitudeSample,
    Command,
    ImuSample,
    Inputs,
    PilotInput,
    PositionSample,
    Status,
)
from flightstack.model.vector import GRAVITY
from flightstack.step.outputs import Outputs

LOG_VERSION: Final = 1
OWN_LAW: Final = 3
LAWS: Final = {"ndi": 0, "ndi-paper": 1, "pid": 2, "backup": 4, "three-rotor": 5}

_INPUTS: Final = Table(
    0,
    "flightstack_input",
    """
    double now now
    double imu_stamp imu.stamp
    double[3] gyro imu.body_rate
    double[3] accelerometer imu.specific_force
    double pressure_altitude imu.pressure_altitude
    double attitude_stamp attitude.stamp
    double[4] q attitude.attitude
    double position_stamp position.stamp
    double[3] position position.position
    double[3] velocity position.velocity
    bool armed status.armed
    bool offboard status.offboard
    bool terminated status.terminated
    bool in_air status.in_air
    bool on_ground status.on_ground
    bool attitude_valid status.attitude_valid
    bool height_valid status.height_valid
    bool position_valid status.position_valid
    uint32_t reboots status.reboots
    double battery status.battery
    double round_trip status.round_trip
    int64_t frames_lost status.frames_lost
    bool pilot_present pilot.present
    double[4] sticks pilot.roll pilot.pitch pilot.yaw pilot.collective
    bool interlock pilot.interlock
    uint8_t pilot_mode pilot.mode
    uint16_t requests pilot.requests
    bool stop stop
    double late late
    uint8_t law_fault law_fault
    bool failsafe status.failsafe
    bool taken_back status.taken_back
    bool dead_reckoning status.dead_reckoning
    double horizontal_accuracy status.horizontal_accuracy
    double vertical_accuracy status.vertical_accuracy
    double rpm status.rpm
    uint32_t clipped status.clipped
    bool heading_rejected status.heading_rejected
    double range status.range_m
    double[3] gps_velocity status.gps_velocity
    double gps_stamp status.gps_stamp
    double volts status.volts
    double amps status.amps
    """,
)
_OUTPUTS: Final = Table(
    1,
    "flightstack_output",
    """
    double[6] pins outputs.control.command.pins
    bool keep_alive outputs.control.command.keep_alive
    bool flying outputs.control.command.flying
    bool enter_offboard outputs.control.command.enter_offboard
    bool arm outputs.control.command.arm
    bool disarm outputs.control.command.disarm
    double[4] collective outputs.control.collectives
    double throttle outputs.control.throttle
    float[4] thrust_coefficient outputs.estimate.state.rotors.thrust_coefficient
    bool saturated outputs.control.saturated
    uint8_t mode outputs.decision.mode
    uint8_t pilot_mode outputs.decision.pilot_mode
    uint8_t law law
    bool airborne outputs.estimate.state.airborne
    double scenario_zero outputs.guidance.status.progress.zero
    float horizon outputs.estimate.horizon
    float busy busy
    float thrust_gain outputs.estimate.state.disturbance.thrust_gain
    float[3] disturbance outputs.estimate.state.disturbance.acceleration
    float[3] angular_disturbance outputs.estimate.state.disturbance.angular_acceleration
    uint8_t phase outputs.footing.phase
    float scenario_delay outputs.guidance.status.progress.delay
    double[3] body_rate outputs.control.command.body_rate
    bool taken_back outputs.control.command.taken_back
    float scenario_wait outputs.guidance.status.progress.waited
    float rotor_speed outputs.estimate.rotor_speed.share
    uint8_t rotor_speed_source outputs.estimate.rotor_speed.source
    float[3] notched_gyro outputs.estimate.body_rate
    float[4] excitation outputs.guidance.excitation
    double heading_error outputs.control.command.heading_error
    bool ignore_compass outputs.control.command.ignore_compass
    float compass_error outputs.estimate.compass_error
    float time_left outputs.decision.time_left_s
    bool law_late outputs.control.law_late
    """,
)
INPUT: Final = _INPUTS.topic
OUTPUT: Final = _OUTPUTS.topic
ATTITUDE: Final = Topic(2, "vehicle_attitude", "uint64_t timestamp_sample; float[4] q")
RATE: Final = Topic(3, "vehicle_angular_velocity", "float[3] xyz")
_MOTION: Final = "float x; float y; float z; float vx; float vy; float vz"
POSITION: Final = Topic(4, "vehicle_local_position", f"{_MOTION}; bool xy_valid; bool z_valid")
ATTITUDE_SETPOINT: Final = Topic(5, "vehicle_attitude_setpoint", "float[4] q_d")
POSITION_SETPOINT: Final = Topic(
    6,
    "vehicle_local_position_setpoint",
    f"{_MOTION}; float[3] acceleration; float yaw; float yawspeed",
)
_AS_PX4: Final = together(ATTITUDE, RATE, POSITION, ATTITUDE_SETPOINT, POSITION_SETPOINT)
TRUE_ATTITUDE: Final = Topic(
    7, "vehicle_attitude_groundtruth", "float[4] q; float[4] collective; float rotor_speed"
)
TRUE_POSITION: Final = Topic(8, "vehicle_local_position_groundtruth", _MOTION)
# A snapshot of the step's memory takes several records with the same tick.
MEMORY_WORDS: Final = 64
MEMORY: Final = Topic(
    9, "flightstack_memory", f"uint32_t tick; uint32_t size; uint64_t[{MEMORY_WORDS}] words"
)
# The planner's input is logged only when it changes, and before that tick's input.
_PLANNER: Final = Table(
    10,
    "flightstack_planner",
    """
    double heard heard
    double stamp target.stamp
    double[3] position target.position
    double[3] velocity target.velocity
    double[3] acceleration target.acceleration
    double yaw target.yaw
    double yaw_rate target.yaw_rate
    uint8_t task task
    double take_off_height take_off_height
    uint16_t requests requests
    uint8_t flip_direction flip_direction
    uint8_t half_turns half_turns
    double[3] goal goal
    double goal_yaw goal_yaw
    double speed speed
    double[4] q target.attitude
    double[3] body_rate target.body_rate
    double thrust target.thrust
    """,
)
PLANNER: Final = _PLANNER.topic
EVERY_FLIGHT: Final = (
    MEMORY,
    PLANNER,
    INPUT,
    OUTPUT,
    ATTITUDE,
    RATE,
    POSITION,
    ATTITUDE_SETPOINT,
    POSITION_SETPOINT,
)
SIMULATED: Final = (TRUE_ATTITUDE, TRUE_POSITION)
# The signals of a user's own law. Each field is a signal's name after this prefix.
SIGNALS: Final = "flightstack_law"
SIGNAL_PREFIX: Final = "law_"


def signals_topic(names: tuple[str, ...]) -> Topic:
    """Return the topic for a law with these signals."""
    return Topic(11, SIGNALS, ";".join([f"double {SIGNAL_PREFIX}{name}" for name in names]))


class _Tick(Struct, frozen=True, gc=False):
    """What an output record holds."""

    outputs: Outputs
    law: int
    busy: float


def pack_inputs(stamp: int, tick: int, inputs: Inputs) -> bytes:
    """Encode a tick's inputs as a log record, at full precision."""
    return _INPUTS.pack(stamp, tick, inputs)


def pack_planner(stamp: int, tick: int, planner: PlannerInput) -> bytes:
    """Encode the planner's input as a log record, at full precision."""
    return _PLANNER.pack(stamp, tick, planner)


def unpack_planner(row: dict[str, Any]) -> PlannerInput:
    """The inverse of `pack_planner`."""
    target = Target(**_PLANNER.attributes(row, "target"))
    return PlannerInput(target=target, **_PLANNER.attributes(row, ""))


def unpack_inputs(row: dict[str, Any], planner: PlannerInput) -> Inputs:
    """The inverse of `pack_inputs`."""
    return Inputs(
        imu=ImuSample(**_INPUTS.attributes(row, "imu")),
        attitude=AttitudeSample(**_INPUTS.attributes(row, "attitude")),
        position=PositionSample(**_INPUTS.attributes(row, "position")),
        status=Status(**_INPUTS.attributes(row, "status")),
        pilot=PilotInput(**_INPUTS.attributes(row, "pilot")),
        planner=planner,
        **_INPUTS.attributes(row, ""),
    )


def unpack_command(row: dict[str, Any]) -> Command:
    """Rebuild the command from an output record."""
    return Command(**_OUTPUTS.attributes(row, "outputs.control.command"))


def _wanted_attitude(setpoint: Setpoint) -> Quat:
    """The attitude that the setpoint implies, before any law's corrections."""
    if setpoint.reference is not None:
        return setpoint.reference.attitude
    if setpoint.lean is not None:
        return quaternion.multiply(setpoint.lean.attitude, setpoint.turn.attitude)
    north, east, sink = setpoint.acceleration
    lean = quaternion.from_axis(rotor_axis((-north, -east, GRAVITY - sink)), setpoint.heading)
    return quaternion.multiply(lean, setpoint.turn.attitude)


def pack_outputs(stamp: int, tick: int, inputs: Inputs, outputs: Outputs, busy: float) -> bytes:
    """The command at full precision, and the state and the setpoint as PX4 names them.

    Those two are stamped with the moment that they were predicted for.
    """
    state, setpoint, status = outputs.estimate.state, outputs.guidance.setpoint, inputs.status
    ahead = stamp + int(outputs.estimate.horizon * 1e6)
    (w, x, y, z), (p, q, r) = state.attitude, state.body_rate
    (north, east, down), (vn, ve, vd) = state.position, state.velocity
    (wd, xd, yd, zd), (an, ae, ad) = _wanted_attitude(setpoint), setpoint.acceleration
    (to_north, to_east, to_down), (to_vn, to_ve, to_vd) = setpoint.position, setpoint.velocity
    own = _OUTPUTS.pack(stamp, tick, _Tick(outputs, LAWS.get(outputs.control.law, OWN_LAW), busy))
    return own + _AS_PX4.pack(
        ATTITUDE.prefix, ahead, stamp, w, x, y, z,
        RATE.prefix, ahead, p, q, r,
        POSITION.prefix, ahead, north, east, down, vn, ve, vd, status.position_valid, status.height_valid,
        ATTITUDE_SETPOINT.prefix, ahead, wd, xd, yd, zd,
        POSITION_SETPOINT.prefix, ahead, to_north, to_east, to_down, to_vn, to_ve, to_vd, an, ae, ad,
        setpoint.heading, setpoint.heading_rate,
    )  # fmt: skip
