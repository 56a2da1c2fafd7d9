"""Everything that can happen in a flight, with its message and its response."""

from enum import Enum, IntEnum

from msgspec import Struct


class Response(IntEnum):
    """The response to an event, from mildest to most severe. In each tick the most severe wins.

    Where the phase lets the motor stop, everything from HOLD to CUT disarms.
    """

    NONE = 0
    PROCEED = 1
    START = 2
    TO_PLANNER = 3
    TO_PILOT = 4
    RESUME = 5
    DEGRADE = 6
    HOLD = 7
    RESCUE = 8
    LAND = 9
    AUTOROTATE = 10
    CUT = 11
    TAKE_BACK = 12
    TO_FAILSAFE = 13
    TO_SAFETY_PILOT = 14
    KILL = 15
    END = 16


class Severity(IntEnum):
    """Severity levels as in MAVLink. A flight with an error has failed, even if it lands well."""

    ERROR = 3
    WARNING = 4
    INFO = 6


_R, _S = Response, Severity


class Event(Enum):
    """A flight event. Its name is stored in logs, and its message fits one STATUSTEXT."""

    def __init__(self, words: str, response: Response, severity: Severity) -> None:
        self.words, self.response, self.severity = words, response, severity

    ARMED = "Armed", _R.PROCEED, _S.INFO
    ARMING_FAILED = "PX4 did not arm", _R.LAND, _S.ERROR
    AT_SPEED = "Rotors at speed", _R.NONE, _S.INFO
    AWAITING_ROTORS = "Waiting for the rotors to reach speed", _R.NONE, _S.INFO
    ROTORS_TOO_SLOW = "Rotors too slow to fly", _R.LAND, _S.ERROR
    ROTORS_SLOWING = "Rotors slowing", _R.NONE, _S.WARNING
    DRIVE_FAILING = "Rotor speed lost: landing", _R.LAND, _S.ERROR
    AUTOROTATION = "Drive lost: autorotating", _R.AUTOROTATE, _S.ERROR
    PRACTICE = "Interlock off: autorotating", _R.AUTOROTATE, _S.INFO
    DRIVE_BACK = "The drive is back: holding", _R.TAKE_BACK, _S.WARNING
    RPM_IGNORED = "Reported rpm ignored: check drive.gear_ratio", _R.NONE, _S.WARNING
    VIBRATION = "High vibration", _R.NONE, _S.WARNING
    CLIPPING = "Accelerometer clips: soften the Pixhawk's mount", _R.NONE, _S.WARNING
    AIRBORNE = "Airborne", _R.NONE, _S.INFO
    NO_LIFT_OFF = "No lift-off: check the mass and the soft start", _R.LAND, _S.ERROR
    SLIDING = "Sliding on the ground: not taking off", _R.LAND, _S.ERROR
    GO_AROUND = "Pushed sideways near the ground: climbing", _R.NONE, _S.WARNING
    HELD_DOWN = "Held down, as by a tether: thrust is limited", _R.NONE, _S.WARNING
    MET_GROUND = "The path met the ground: disarming", _R.LAND, _S.ERROR
    FLIP = "Flip", _R.NONE, _S.INFO
    FLIP_REFUSED = "Flip refused", _R.NONE, _S.WARNING
    FIGURE_SKIPPED = "Figure left out", _R.NONE, _S.WARNING
    SCENARIO_STARTED = "Scenario started", _R.START, _S.INFO
    SCENARIO_REFUSED = "Scenario refused", _R.NONE, _S.WARNING
    EXCITATION_STARTED = "Exciting: the start switch stops it", _R.NONE, _S.INFO
    EXCITATION_STOPPED = "Excitation stopped", _R.NONE, _S.INFO
    EXCITATION_DONE = "Excitation done: land when you like", _R.NONE, _S.INFO
    PATH_SLOWED = "Short of thrust: flying the path more slowly", _R.NONE, _S.WARNING
    FLIP_RAISED = "Climbing for the next flip", _R.NONE, _S.WARNING
    SCENARIO_ABORTED = "Scenario aborted: holding", _R.HOLD, _S.ERROR
    SCENARIO_DONE = "Scenario done: landing", _R.LAND, _S.INFO
    SCENARIO_OVER = "Scenario done", _R.END, _S.INFO
    LANDED = "Landed", _R.LAND, _S.INFO
    DISARMED = "Disarmed", _R.END, _S.INFO
    DISARM_FAILED = "PX4 did not confirm disarming: stay clear", _R.END, _S.ERROR

    PILOT_MODE = "Pilot flies", _R.TO_PILOT, _S.INFO
    MODE_REFUSED = "Mode refused", _R.NONE, _S.WARNING
    RESCUE = "Rescue: coming upright and holding", _R.RESCUE, _S.INFO
    ACRO_LIMIT = "Rescued, too near", _R.RESCUE, _S.WARNING
    LAND = "Landing", _R.LAND, _S.INFO
    DISARM = "Disarming", _R.LAND, _S.INFO
    STOP_REFUSED = "In the air, only the kill switch stops the motor", _R.NONE, _S.WARNING
    KILL = "Kill switch: motor cut", _R.KILL, _S.ERROR
    PILOT_LOST = "Sticks lost: holding, then landing", _R.HOLD, _S.ERROR
    HOLD_OVER = "Nobody took over: landing", _R.LAND, _S.WARNING

    PLANNER_FLIES = "Planner flies", _R.TO_PLANNER, _S.INFO
    PLANNER_REFUSED = "Not handed to the planner", _R.NONE, _S.WARNING
    PLANNER_LOST = "Planner lost: holding, then landing", _R.NONE, _S.ERROR
    NO_TAKE_OFF = "The planner did not take off: disarming", _R.LAND, _S.WARNING
    HELD_BACK = "Setpoint held back by", _R.NONE, _S.WARNING
    RETURN = "Asked to return and land", _R.LAND, _S.INFO

    GAP = "Gap in IMU or attitude: flying on the model", _R.NONE, _S.WARNING
    GAP_LIMIT = "No IMU or attitude: PX4 will cut the motor", _R.CUT, _S.ERROR
    GAP_OVER = "IMU and attitude are back: landing", _R.RESUME, _S.WARNING
    CUT_OVERDUE = "Still no IMU or attitude: motor cut", _R.KILL, _S.ERROR
    BAD_SAMPLE = "Bad sensor sample rejected", _R.NONE, _S.WARNING
    ESTIMATE_JUMPED = "Estimate jumped: setpoint moved with it", _R.NONE, _S.WARNING
    DEAD_RECKONING = "No position fix: dead reckoning", _R.NONE, _S.WARNING
    HEADING_REJECTED = "Marker body's heading jumped: ignoring it", _R.NONE, _S.WARNING
    COMPASS_WRONG = "Check the compass's rotation, it is off by", _R.NONE, _S.WARNING
    MARKERS_WRONG = "Check the marker body's axes, they are off by", _R.NONE, _S.WARNING
    AWAITING_FIX = "Coming upright to wait for a GPS fix", _R.HOLD, _S.WARNING
    RESUMED = "Going on with the scenario", _R.START, _S.INFO
    POSITION_LOST = "Position lost: coming upright", _R.DEGRADE, _S.ERROR
    POSITION_BACK = "Position is back", _R.NONE, _S.INFO
    BATTERY = "Battery", _R.NONE, _S.INFO
    LOW_BATTERY = "Low battery: landing", _R.LAND, _S.ERROR
    RETURNING = "Returning to the take-off point", _R.NONE, _S.INFO
    RETURNED = "Over the take-off point: landing", _R.NONE, _S.INFO
    NOT_RETURNING = "Landing here", _R.NONE, _S.WARNING
    JAMMED_SERVO = "Servo jammed, landing", _R.LAND, _S.ERROR
    SERVO_ANSWERS = "The servo answers again: flying on all four", _R.NONE, _S.WARNING
    SLOW_SERVO = "Slow servo, flying gently", _R.NONE, _S.WARNING
    OSCILLATION = "Oscillation, gains lowered", _R.NONE, _S.WARNING
    FENCE = "Too near the fence: holding", _R.HOLD, _S.ERROR
    WALL = "Too near the box's edge: holding", _R.HOLD, _S.ERROR
    CEILING = "Too near the ceiling: holding", _R.HOLD, _S.ERROR
    FLOOR = "Too near the floor: holding", _R.HOLD, _S.ERROR
    TUMBLING = "Turning too fast: holding", _R.HOLD, _S.ERROR
    TRACKING_ERROR = "Far off the path: holding", _R.HOLD, _S.ERROR
    SATURATION = "Out of blade pitch: landing", _R.LAND, _S.ERROR
    LAW_FAILED = "Holding, since the control law failed", _R.HOLD, _S.ERROR
    LAW_REPLACED = "Your law is switched off, and ndi flies", _R.NONE, _S.WARNING
    STAGE_FAILED = "Software fault: the backup law is landing", _R.LAND, _S.ERROR
    LINK_FAILED = "Software fault in the link: landing", _R.LAND, _S.ERROR
    STICKS_FAILED = "Software fault in reading the sticks", _R.NONE, _S.WARNING
    REPORTING_FAILED = "Logging or display failed: flying on", _R.NONE, _S.WARNING
    OVERRUN = "The loop ran late", _R.NONE, _S.WARNING
    OVERRUNS_PERSIST = "The loop keeps running late: landing", _R.LAND, _S.ERROR
    OFFBOARD_LOST = "PX4 left offboard: entering it again", _R.NONE, _S.WARNING
    PX4_DISARMED = "PX4 disarmed", _R.KILL, _S.ERROR
    PX4_KILLED = "PX4 cut the motor", _R.KILL, _S.ERROR
    PX4_REBOOTED = "PX4 rebooted: staying disarmed", _R.KILL, _S.ERROR
    SHUTDOWN = "Asked to stop: landing first", _R.LAND, _S.WARNING
    TOOK_OVER = "Started in flight: holding", _R.HOLD, _S.ERROR
    FOUND_ARMED = "Found armed on the ground: disarming", _R.LAND, _S.WARNING
    CRASHED = "Lying or wedged on the ground: motor cut", _R.LAND, _S.ERROR

    PX4_CATCHES = "PX4 has the vehicle, and lands it", _R.TO_FAILSAFE, _S.ERROR
    PX4_PILOT = "PX4's mode was changed: a safety pilot flies", _R.TO_SAFETY_PILOT, _S.WARNING
    TAKEN_BACK = "Took the vehicle back from PX4: holding", _R.TAKE_BACK, _S.WARNING
    TAKEN_BACK_LOW = "Too low for PX4's catch: took it back, holding", _R.TAKE_BACK, _S.ERROR
    TAKEN_BACK_JAMMED = "PX4 cannot fly on three servos: took it back", _R.TAKE_BACK, _S.ERROR
    TAKEN_BACK_UNPOWERED = "PX4 cannot autorotate: took it back", _R.TAKE_BACK, _S.ERROR
    HANDED_BACK = "The safety pilot handed it back: holding", _R.TAKE_BACK, _S.INFO
    PX4_STOPPED = "PX4 has stopped the motor", _R.KILL, _S.INFO
    PX4_SILENT = "Nothing from PX4, which has the vehicle", _R.END, _S.ERROR


class Notice(Struct, frozen=True):
    """One occurrence of an event, with optional detail."""

    event: Event
    detail: str = ""

    @property
    def text(self) -> str:
        """The message shown to the pilot: the event's words and any detail."""
        return f"{self.event.words}: {self.detail}" if self.detail else self.event.words
