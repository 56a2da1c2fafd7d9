"""Put a simulated flight together: the world, its log, its trace, and the autopilot to fly it on."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from flightstack.config.address import parse_address
from flightstack.config.scenario import Fault
from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.link.ports import open_port
from flightstack.logs.recorder import Recorder, Truth
from flightstack.plan.mission import Mission, Start
from flightstack.runtime.roles import Observer, Operator
from flightstack.settings import load_config
from flightstack.setup.announcer import Say
from hil.crew.crew import Crew
from hil.crew.roster import Roster
from hil.faults.kinds import KINDS
from hil.px4.bridge import Bridge
from hil.px4.process import check_build, running_px4
from hil.room.streaming import poses_in_lockstep
from hil.runs.linked import Bench, emulated, run_linked
from hil.runs.run import Run, Verdict
from hil.runs.simulation import run_direct
from hil.world import World

START_S = 30.0
# From a sample to its outputs, PX4 in lockstep takes two of the bridge's steps itself.
SITL_DELAY_S = 0.004


@dataclass(frozen=True)
class Target:
    """`kind` is sim, hil, px4 or pixhawk. `place` is the build's folder, or the board's link."""

    kind: str
    place: str = ""

    @property
    def real(self) -> bool:
        """Whether PX4 itself is in the loop."""
        return self.kind in ("px4", "pixhawk")

    def adapt(self, config: Config, faults: Sequence[Fault] = ()) -> Config:
        """Return the config adapted to this autopilot. Raises InputError for unsupported faults."""
        for fault in faults if self.real else ():
            if KINDS[fault.kind].inside_px4:
                raise InputError(
                    f"faults: {fault.kind} can be injected in the emulator, but not in real PX4"
                )
        if self.kind == "px4":
            check_build(Path(self.place))
            return replace(config, px4=replace(config.px4, sitl=True, bank="MAIN"))
        if self.kind == "pixhawk" and not config.px4.sitl:
            return load_config(config, ["px4.bank=HITL"])
        return config


@contextmanager
def bench_for(world: World, target: Target, link: str = "") -> Iterator[Bench]:
    """Yield a connected bench. `link` is the loop's port, if the HIL messages use another."""
    with _bench(world, target, link) as bench, poses_in_lockstep(world) as bench.feed:
        bench.connect()
        yield bench


@contextmanager
def _bench(world: World, target: Target, link: str) -> Iterator[Bench]:
    if target.kind == "hil":
        yield emulated(world)
        return
    with ExitStack() as stack:
        if target.kind == "px4":
            # The bridge reports the plant's battery in place of PX4's made-up one.
            parameters = world.people.parameters | {"SIM_BAT_ENABLE": 0.0}
            sitl = stack.enter_context(running_px4(Path(target.place), world.config, parameters))
            bridge, delay = Bridge(world, sitl.simulator, sitl.companion), SITL_DELAY_S
            bridge.check = sitl.check
        else:
            addresses = [
                parse_address(url, world.config.link.baud) for url in (target.place, link) if url
            ]
            ports = [stack.enter_context(closing(open_port(address))) for address in addresses]
            bridge, delay = Bridge(world, ports[0], ports[-1]), 1.0
        bridge.await_px4(START_S)
        yield Bench(world, bridge, 0, delay)


def recorder_for(world: World, mission: Mission, target: Target, say: Say) -> Recorder:
    """Return a recorder that also logs the true state and the judge's verdict."""
    aircraft, judge = world.aircraft, world.judge

    def truth() -> Truth:
        a, b, c, d = aircraft.servos.pitch
        speed = (
            aircraft.drive.speed * aircraft.flying_speed / mission.config.vehicle.rotor_speed_rad_s
        )
        time = max(aircraft.time - judge.clock_offset, 0.0)
        return time, aircraft.position, aircraft.velocity, aircraft.attitude, (a, b, c, d), speed

    def result() -> dict[str, Any]:
        return {"crash": judge.crash, "figures": judge.values(), "seed": world.seed}

    recorder = Recorder(mission, target.kind, say, patient=True)
    recorder.truth, recorder.result = truth, result
    return recorder


def fly_scenario(
    world: World,
    mission: Mission,
    target: Target,
    observers: Sequence[Observer] = (),
    operator: Operator | None = None,
    say: Say = lambda text, severity: None,
    on_bench: Callable[[Bench], None] = lambda bench: None,
    link: str = "",
    roster: Roster | None = None,
) -> Verdict:
    """Fly the mission's scenario unattended, or with a simulated crew, and return the verdict."""
    operator, start = (
        operator or Operator(),
        Start.IN_THE_AIR if world.in_the_air else Start.UNATTENDED,
    )
    if roster is not None:
        operator = Crew(roster, world, operator)
        observers, start = [operator, *observers], roster.start
        world.judge.expect_landing(roster.end_s, world.config.safety.ceiling_m)
    run = Run(world, mission, operator, observers)
    # Over MAVLink, the pre-flight checks would wait a minute for the vehicle to be moved.
    if world.cameras and mission.reach and (misfit := mission.reach.misfit(world.cameras.origin)):
        raise InputError(f"from plant.motion_capture.take_off_m, {misfit}")
    if target.kind == "sim":
        return run_direct(run, start)
    with bench_for(world, target, link) as bench:
        for observer in observers:
            if isinstance(observer, Recorder):
                observer.connection = bench.connection
        on_bench(bench)
        return run_linked(run, bench, say, start=start)
