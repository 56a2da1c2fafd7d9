"""The setpoints that are to come, for a law that looks ahead. A flip shows as a change of side."""

from flightstack.model.motion import Motion, superposed
from flightstack.model.state import Reference, Setpoint
from flightstack.model.vector import add, add_scaled, scale, wrap
from flightstack.plan import paths
from flightstack.plan.attitude_path import AttitudePath
from flightstack.plan.route import Route
from flightstack.step.guidance.sources.scenario import ScenarioSource
from flightstack.step.guidance.tracker import Tracker
from flightstack.step.guidance.turner import INVERTED, UPRIGHT
from flightstack.step.situation import Situation


def preview(
    now: Situation,
    present: Setpoint,
    tracker: Tracker,
    scenario: ScenarioSource | None,
    inverted: bool,
    pace: float,
) -> tuple[Setpoint, ...]:
    """Return a setpoint for each time in the law's horizon. Off a scenario's path, the velocity is held."""
    traits, route, future = now.parameters.laws.traits, now.parameters.route, list[Setpoint]()
    for offset in traits.horizon:
        ahead, side = offset + (0.0 if traits.in_tick else traits.period), inverted
        reference: Reference | None = None
        if route is None or scenario is None or not _is_scripted(route, scenario):
            velocity = tracker.motion.velocity
            motion = Motion(add_scaled(tracker.motion.position, velocity, ahead), velocity)
        else:
            index, time = _leg_at(route, scenario, pace * (now.estimate.horizon + ahead))
            path, t = route.legs[index].path, time - route.legs[index].start
            planned = route.motion_at(index, t)
            motion = Motion(
                add(planned.position, scenario.shift),
                scale(planned.velocity, pace),
                scale(planned.acceleration, pace * pace),
                scale(planned.jerk, pace * pace * pace),
            )
            reference = path.reference(t, pace) if isinstance(path, AttitudePath) else None
            for flip in route.flips[scenario.flip :]:
                side ^= flip.time <= time and flip.half_turns % 2 == 1
        motion = superposed(motion, tracker.sway.after(ahead))
        future.append(
            Setpoint(
                motion.position,
                motion.velocity,
                motion.acceleration,
                motion.jerk,
                heading=wrap(present.heading + present.heading_rate * ahead),
                heading_rate=present.heading_rate,
                turn=INVERTED if side else UPRIGHT,
                reference=reference,
            )
        )
    return tuple(future)


def _is_scripted(route: Route, scenario: ScenarioSource) -> bool:
    grounded = isinstance(route.legs[scenario.leg].path, paths.Grounded)
    return not (grounded or scenario.is_lining_up(route))


def _leg_at(route: Route, scenario: ScenarioSource, ahead: float) -> tuple[int, float]:
    """Return the leg and the scenario's time this far ahead.

    They stop short of scripted sticks, which have no path, and of a leg that first waits for a steady hover.
    """
    legs, index, time = route.legs, scenario.leg, scenario.time + ahead
    while index + 1 < len(legs) and legs[index + 1].start <= time:
        following = legs[index + 1].path
        if isinstance(following, paths.HeldSticks) or following.first_heading is not None:
            return index, legs[index + 1].start
        index += 1
    return index, time
