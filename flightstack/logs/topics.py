"""Format 1 of our logs: what is stored on each tick. Fields may be added, but never changed."""

from typing import Any, Final

from flightstack.logs.ulog import Topic
from flightstack.model import quaternion
from flightstack.model.lean import rotor_axis
from flightstack.model.planner import PlannerInput, Target
from flightstack.model.quaternion import Quat
from flightstack.model.records import field_names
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

INPUT: Final = Topic(
    0,
    "flightstack_input",
    """uint32_t tick; double now;
    double imu_stamp; double[3] gyro; double[3] accelerometer; double pressure_altitude;
    double attitude_stamp; double[4] q;
    double position_stamp; double[3] position; double[3] velocity;
    bool armed; bool offboard; bool terminated; bool in_air; bool on_ground;
    bool attitude_valid; bool height_valid; bool position_valid;
    uint32_t reboots; double battery; double round_trip; int64_t frames_lost;
    bool pilot_present; double[4] sticks; bool interlock; uint8_t pilot_mode; uint16_t requests;
    bool stop; double late; uint8_t law_fault; bool failsafe; bool taken_back;
    bool dead_reckoning; double horizontal_accuracy; double vertical_accuracy; double rpm;
    uint32_t clipped; bool heading_rejected""",
)
OUTPUT: Final = Topic(
    1,
    "flightstack_output",
    """uint32_t tick; double[6] pins;
    bool keep_alive; bool flying; bool enter_offboard; bool arm; bool disarm;
    double[4] collective; double throttle; float[4] thrust_coefficient; bool saturated;
    uint8_t mode; uint8_t pilot_mode; uint8_t law; bool airborne;
    double scenario_zero; float horizon; float busy;
    float thrust_gain; float[3] disturbance; float[3] angular_disturbance;
    uint8_t phase; float scenario_delay; double[3] body_rate; bool taken_back;
    float scenario_wait; float rotor_speed; uint8_t rotor_speed_source; float[3] notched_gyro;
    float[4] excitation""",
)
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
TRUE_ATTITUDE: Final = Topic(7, "vehicle_attitude_groundtruth", "float[4] q; float[4] collective")
TRUE_POSITION: Final = Topic(8, "vehicle_local_position_groundtruth", _MOTION)
# A snapshot of the step's memory takes several records with the same tick.
MEMORY_WORDS: Final = 64
MEMORY: Final = Topic(
    9, "flightstack_memory", f"uint32_t tick; uint32_t size; uint64_t[{MEMORY_WORDS}] words"
)
# The planner's input is logged only when it changes, and before that tick's input.
PLANNER: Final = Topic(
    10,
    "flightstack_planner",
    """uint32_t tick; double heard; double stamp;
    double[3] position; double[3] velocity; double[3] acceleration; double yaw; double yaw_rate;
    uint8_t task; double take_off_height; uint16_t requests; uint8_t flip_direction;
    uint8_t half_turns""",
)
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


def pack_inputs(stamp: int, tick: int, inputs: Inputs) -> bytes:
    """Encode a tick's inputs as a log record, at full precision."""
    imu, position, status, pilot = inputs.imu, inputs.position, inputs.status, inputs.pilot
    return INPUT.pack(
        *INPUT.head, stamp, tick, inputs.now,
        imu.stamp, *imu.body_rate, *imu.specific_force, imu.pressure_altitude,
        inputs.attitude.stamp, *inputs.attitude.attitude,
        position.stamp, *position.position, *position.velocity,
        status.armed, status.offboard, status.terminated, status.in_air, status.on_ground,
        status.attitude_valid, status.height_valid, status.position_valid,
        status.reboots, status.battery, status.round_trip, status.frames_lost,
        pilot.present, pilot.roll, pilot.pitch, pilot.yaw, pilot.collective,
        pilot.interlock, pilot.mode, pilot.requests,
        inputs.stop, inputs.late, inputs.law_fault, status.failsafe, status.taken_back,
        status.dead_reckoning, status.horizontal_accuracy, status.vertical_accuracy, status.rpm,
        status.clipped, status.heading_rejected,
    )  # fmt: skip


def pack_planner(stamp: int, tick: int, planner: PlannerInput) -> bytes:
    """Encode the planner's input as a log record, at full precision."""
    target = planner.target
    return PLANNER.pack(
        *PLANNER.head, stamp, tick, planner.heard, target.stamp,
        *target.position, *target.velocity, *target.acceleration, target.yaw, target.yaw_rate,
        planner.task, planner.take_off_height, planner.requests, planner.flip_direction,
        planner.half_turns,
    )  # fmt: skip


def unpack_planner(row: dict[str, Any]) -> PlannerInput:
    """The inverse of `pack_planner`."""
    target = Target(**{name: row[name] for name in field_names(Target)})
    given = {name: row[name] for name in field_names(PlannerInput) if name in row}
    return PlannerInput(target=target, **given)


def unpack_inputs(row: dict[str, Any], planner: PlannerInput) -> Inputs:
    """The inverse of `pack_inputs`, from fields by name. An older log lacks the later ones."""
    roll, pitch, yaw, collective = row["sticks"]
    sticks = (roll, pitch, yaw, collective, row["interlock"], row["pilot_mode"], row["requests"])
    return Inputs(
        row["now"],
        ImuSample(row["imu_stamp"], row["gyro"], row["accelerometer"], row["pressure_altitude"]),
        AttitudeSample(row["attitude_stamp"], row["q"]),
        PositionSample(row["position_stamp"], row["position"], row["velocity"]),
        Status(**{name: row[name] for name in field_names(Status) if name in row}),
        PilotInput(row["pilot_present"], *sticks),
        row["stop"],
        row["late"],
        row["law_fault"],
        planner,
    )


def unpack_command(row: dict[str, Any]) -> Command:
    """Rebuild the command from an output record's named fields."""
    return Command(**{name: row[name] for name in field_names(Command) if name in row})


def _wanted_attitude(setpoint: Setpoint) -> Quat:
    """The attitude that the setpoint implies, before any law's corrections."""
    if setpoint.lean is not None:
        return quaternion.multiply(setpoint.lean.attitude, setpoint.turn.attitude)
    north, east, sink = setpoint.acceleration
    lean = quaternion.from_axis(rotor_axis((-north, -east, GRAVITY - sink)), setpoint.heading)
    return quaternion.multiply(lean, setpoint.turn.attitude)


def pack_outputs(stamp: int, tick: int, inputs: Inputs, outputs: Outputs, busy: float) -> bytes:
    """The command at full precision, and the state and the setpoint as PX4 names them.

    Those two are stamped with the moment that they were predicted for.
    """
    command, state, setpoint = outputs.command, outputs.state, outputs.setpoint
    disturbance, status = state.disturbance, inputs.status
    law = LAWS.get(outputs.law, OWN_LAW)
    ahead = stamp + int(outputs.horizon * 1e6)
    return b"".join((
        OUTPUT.pack(
            *OUTPUT.head, stamp, tick, *command.pins,
            command.keep_alive, command.flying, command.enter_offboard, command.arm, command.disarm,
            *outputs.collectives, outputs.throttle, *state.rotors.thrust_coefficient, outputs.saturated,
            outputs.mode, outputs.pilot_mode, law, state.airborne,
            outputs.scenario_zero, outputs.horizon, busy,
            disturbance.thrust_gain, *disturbance.acceleration, *disturbance.angular_acceleration,
            outputs.phase, outputs.scenario_delay, *command.body_rate, command.taken_back,
            outputs.scenario_wait, outputs.rotor_speed.share, outputs.rotor_speed.source, *outputs.gyro,
            *outputs.excitation,
        ),
        ATTITUDE.pack(*ATTITUDE.head, ahead, stamp, *state.attitude),
        RATE.pack(*RATE.head, ahead, *state.body_rate),
        POSITION.pack(
            *POSITION.head, ahead, *state.position, *state.velocity,
            status.position_valid, status.height_valid,
        ),
        ATTITUDE_SETPOINT.pack(
            *ATTITUDE_SETPOINT.head, ahead, *_wanted_attitude(setpoint)
        ),
        POSITION_SETPOINT.pack(
            *POSITION_SETPOINT.head, ahead, *setpoint.position, *setpoint.velocity,
            *setpoint.acceleration, setpoint.heading, setpoint.heading_rate,
        ),
    ))  # fmt: skip
