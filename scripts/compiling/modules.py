"""Which modules are compiled: all that runs on every tick, in flight or in simulation."""

from pathlib import Path

_COMPILED = (
    "flightstack/model/*.py",
    "flightstack/step/**/*.py",
    "flightstack/plan/*.py",
    "flightstack/laws/spaces.py",
    "flightstack/link/aiding.py",
    "flightstack/link/autopilot.py",
    "flightstack/link/board_status.py",
    "flightstack/link/connection.py",
    "flightstack/link/frames.py",
    "flightstack/link/heading_reset.py",
    "flightstack/link/messages.py",
    "flightstack/link/sender.py",
    "flightstack/link/telemetry.py",
    "flightstack/logs/fields.py",
    "flightstack/logs/recorder.py",
    "flightstack/logs/topics.py",
    "flightstack/logs/ulog.py",
    "flightstack/pilot/rc.py",
    "flightstack/pilot/receiver.py",
    "flightstack/runtime/guards.py",
    "flightstack/runtime/loop.py",
    "hil/crew/*.py",
    "hil/emulator/commander.py",
    "hil/emulator/controllers.py",
    "hil/emulator/flight_control.py",
    "hil/emulator/land_detector.py",
    "hil/emulator/outputs.py",
    "hil/emulator/rate_control.py",
    "hil/emulator/reports.py",
    "hil/emulator/sticks.py",
    "hil/envs/episode.py",
    "hil/envs/tasks.py",
    "hil/faults/companion.py",
    "hil/faults/line.py",
    "hil/faults/people.py",
    "hil/faults/power_module.py",
    "hil/faults/samples.py",
    "hil/faults/schedule.py",
    "hil/plant/*.py",
    "hil/runs/direct.py",
    "hil/runs/run.py",
    "hil/runs/simulation.py",
    "hil/scoring/*.py",
    "hil/world.py",
)
_PLAIN = (
    "flightstack/**/__init__.py",
    "hil/**/__init__.py",
    # These records are sent between processes, so they have to stay msgspec's own.
    "flightstack/model/planner.py",
    "flightstack/model/pose.py",
    # mypyc cannot compile an enum that has an `__init__`.
    "flightstack/step/events.py",
    # These run once, before a flight.
    "flightstack/model/px4_airframe.py",
    "flightstack/model/records.py",
    "flightstack/model/viability.py",
    "flightstack/plan/figures.py",
    "flightstack/plan/flip_planning.py",
    "flightstack/plan/layout.py",
    "flightstack/plan/mission.py",
    "flightstack/plan/prepare.py",
    "flightstack/plan/turn_optimiser.py",
    "hil/scoring/trace.py",
)


def compiled_modules(root: Path) -> list[Path]:
    """Return their paths, relative to the checkout."""
    wanted, plain = (
        {path.relative_to(root) for pattern in patterns for path in root.glob(pattern)}
        for patterns in (_COMPILED, _PLAIN)
    )
    return sorted(wanted - plain)
