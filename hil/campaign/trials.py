"""One run on a random plant. The controller is not told the plant's true parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Final

from flightstack.config.scenario_loading import ScenarioFile, with_faults
from flightstack.config.schema import Config
from flightstack.laws.interface import LawFile
from flightstack.laws.loading import read_law
from flightstack.plan.layout import lay_out
from flightstack.plan.mission import Mission
from flightstack.plan.prepare import prepare
from flightstack.settings import load_config
from flightstack.step.events import Event
from hil.campaign.failsafes import needless_failsafe
from hil.campaign.openings import OpeningWatch
from hil.draws.fault import Openings, draw_faults, draw_outage, survivable_kinds
from hil.draws.flight import LOW_FLIPS, DrawnFlight, is_random, load_flight
from hil.draws.plant import draw_plant
from hil.runs.flights import Target, fly_scenario
from hil.runs.linked import Bench
from hil.world import World

# Faults are drawn up to the end of the landing. A crew's takes about this long; and a scenario's takes this
# much longer than its height at the descent speed, since it slows near the ground.
CREW_LANDING_S: Final = 12.0
SLOW_TOUCHDOWN_S: Final = 3.5
SIM: Final = Target("sim")


@dataclass(frozen=True)
class Trial:
    """One run. `overrides`, `faults` and `seed` repeat it exactly.

    `drawn` holds the randomly drawn values as plain numbers.
    """

    seed: int
    overrides: list[str]
    faults: list[str]
    drawn: dict[str, float]
    crash: str
    failure: str
    flip_refused: bool
    figures: dict[str, float]
    software_fault: bool
    # The kind of the crash, by which they are counted; and the failsafe that no fault called for.
    crash_cause: str
    needless_failsafe: str
    # For a run on real PX4: the cause of the same run's crash in `sim`, if it has one.
    emulated_crash_cause: str = ""
    # Whether a law failed or had to be switched off, with no fault to call for it.
    law_failed: bool = False

    @property
    def is_bad(self) -> bool:
        """Whether it fails its campaign. A failsafe alone does not."""
        return bool(self.crash) or self.flip_refused or self.software_fault or self.law_failed


@dataclass(frozen=True)
class Files:
    """What a plan's files hold. With no `scenario`, each run draws its own."""

    config: Config
    scenario: ScenarioFile | None
    law: LawFile | None


@dataclass(frozen=True)
class Plan:
    """What to fly, as the command line gave it."""

    scenario: str
    source: str
    overrides: tuple[str, ...]
    law: str | None
    # How many faults each run draws; and the faults that every run has, as `--fault` gives them.
    fault_count: int = 0
    given_faults: tuple[str, ...] = ()
    # Whether each run draws a hang or a gap in the link.
    catch: bool = False
    frame: str | None = None
    # The kinds that faults are drawn from. Empty means every survivable one.
    fault_kinds: tuple[str, ...] = ()
    target: Target = SIM
    # Overrides that hold even where the plant is drawn.
    pinned: tuple[str, ...] = ()

    @cached_property
    def files(self) -> Files:
        """They are read once, and then travel with the plan, so that a worker needs none. Raises InputError."""
        drawn, law = is_random(self.scenario), read_law(self.law) if self.law else None
        overrides = self.overrides + self.pinned + LOW_FLIPS * drawn
        config = self.target.adapt(load_config(self.source, overrides))
        if drawn:
            return Files(config, None, law)
        return Files(
            config, load_flight(self.scenario, config, 0, self.given_faults, self.frame).file, law
        )


def _flight(plan: Plan, seed: int) -> tuple[DrawnFlight, list[str]]:
    """Return a run's flight, and the overrides that `sim` needs in order to repeat it."""
    config, file, overrides = plan.files.config, plan.files.scenario, list(plan.pinned)
    if file is None:
        flight = load_flight(plan.scenario, config, seed, plan.given_faults)
    else:
        flags, drawn = draw_plant(config, seed)
        flight, overrides = DrawnFlight(file, config, drawn), flags + overrides
    return replace(flight, config=load_config(flight.config, overrides)), overrides


def load_mission(plan: Plan, seed: int) -> Mission:
    """The mission of one run, checked as `sim` would check it. Raises InputError."""
    file, files = _flight(plan, seed)[0].file, plan.files
    plan.target.adapt(files.config, file.scenario.faults)
    return prepare(files.config, files.law, file, from_ground=plan.target.real)


def run_trial(plan: Plan, seed: int) -> Trial:
    """Fly one run. The controller gets the config without the random changes to the plant."""
    believed, (flight, overrides) = plan.files.config, _flight(plan, seed)

    def staged(faults: Sequence[str]) -> tuple[World, Mission]:
        faulty = replace(flight, file=with_faults(flight.file, faults))
        mission = prepare(
            believed, plan.files.law, faulty.scenario, from_ground=plan.target.real, checked=False
        )
        return World(flight.config, seed, mission.route, faulty.file.scenario.faults), mission

    @cache
    def rehearse(*faults: str) -> Openings:
        world, mission = staged(faults)
        watch = OpeningWatch(world)
        fly_scenario(world, mission, SIM, [watch], roster=flight.roster)
        return watch.openings

    faults: list[str] = []
    if plan.fault_count:
        kinds, length = (
            plan.fault_kinds or survivable_kinds(believed, plan.target.real),
            _length_s(flight),
        )
        faults = draw_faults(kinds, plan.fault_count, length, seed, lambda given: rehearse(*given))
    if plan.catch:
        faults += draw_outage(seed, rehearse(*faults))
    world, mission = staged(faults)
    verdict = fly_scenario(world, mission, SIM, roster=flight.roster)
    emulated_crash_cause = world.judge.cause * plan.target.real
    if plan.target.real:
        world, mission = staged(faults)
        verdict = fly_scenario(world, mission, plan.target, on_bench=hurry, roster=flight.roster)
    injected = with_faults(flight.file, faults).scenario.faults
    needless = needless_failsafe(verdict.notices, injected, flight.config.plant)
    events = {notice.event for _, notice in verdict.notices}
    return Trial(
        seed,
        overrides,
        [*plan.given_faults, *faults],
        flight.drawn | ({"time of the fault, s": injected[-1].at_s} if faults else {}),
        verdict.crash,
        verdict.software_fault or verdict.failure,
        # A crew asks for flips that it may not have, and that ends no flight.
        Event.SCENARIO_ABORTED in events,
        verdict.figures,
        bool(verdict.software_fault),
        world.judge.cause,
        needless,
        emulated_crash_cause,
        bool(needless and events & {Event.LAW_FAILED, Event.LAW_REPLACED}),
    )


def hurry(bench: Bench) -> None:
    """Let PX4 run as fast as it will go, and not in real time."""
    bench.board.pace = lambda time: None


def _length_s(flight: DrawnFlight) -> float:
    """About how long the flight lasts, to the end of its landing."""
    if flight.roster is not None:
        return flight.roster.end_s + CREW_LANDING_S
    route = lay_out(flight.file, flight.config, False)
    height = -route.lands * route.legs[-1].path.end[2]
    return route.end + height / flight.config.safety.descent_m_s + SLOW_TOUCHDOWN_S * route.lands
