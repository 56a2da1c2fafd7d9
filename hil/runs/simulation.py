"""`sim`: a flight that its caller steps, one tick at a time. Runs and campaigns are loops around it."""

from msgspec import Struct

from flightstack.errors import FlightstackError
from flightstack.plan.mission import Start
from flightstack.runtime.loop import Loop
from flightstack.step.modes import Mode
from flightstack.step.outputs import Outputs
from hil.faults.companion import Restarted
from hil.runs.direct import DirectLink
from hil.runs.run import Run, Verdict


class Step(Struct, frozen=True, gc=False):
    """A tick's outputs, the crash that followed it or an empty string, and whether the flight is over."""

    outputs: Outputs
    crash: str
    done: bool


class Simulation:
    """Call `reset`, then `step` until one is `done` or you have seen enough, and then `close`."""

    def __init__(self) -> None:
        self._loop: Loop | None = None

    def reset(self, run: Run, start: Start | None = None) -> None:
        """Begin a flight in the run's world, which must be new. Any flight before it is ended."""
        self._end_loop()
        world, self._run = run.world, run
        self._direct = DirectLink(world)
        self._link = run.link(self._direct, self._direct.stall)
        if world.in_the_air:
            self._direct.commander.start_flying(self._direct.now())
        self._begin_loop(start or (Start.IN_THE_AIR if world.in_the_air else Start.UNATTENDED))

    def step(self) -> Step:
        """Run one tick, and advance the world to the next."""
        if (loop := self._loop) is None:
            raise FlightstackError("the flight is over")
        run, outputs = self._run, loop.tick()
        if outputs.decision.mode == Mode.DONE:
            self._end_loop()
            if not (run.world.in_the_air and self._direct.commander.armed):
                self._direct.stall(0.05)
            run.let_px4_finish()
        else:
            try:
                loop.wait()
            except Restarted:
                self._restart()
            except FlightstackError as error:
                self._end_loop()
                run.give_up(error)
        if run.world.judge.crashed:
            self._end_loop()
        return Step(outputs, run.world.judge.crash, self._loop is None)

    @property
    def done(self) -> bool:
        """Whether there is no flight to step."""
        return self._loop is None

    def close(self) -> Verdict:
        """End the flight, and return its verdict."""
        self._end_loop()
        return self._run.verdict()

    def _begin_loop(self, start: Start) -> None:
        run = self._run
        self._loop = Loop(self._link, run.mission, start, run.operator, run.observers)
        try:
            self._loop.begin()
        except Restarted:
            self._restart()
        except FlightstackError as error:
            self._end_loop()
            run.give_up(error)

    def _restart(self) -> None:
        """Start a new loop, which has no memory of the flight, if the vehicle is still armed."""
        self._end_loop()
        world, commander = self._run.world, self._direct.commander
        if commander.armed and not world.judge.crashed:
            found = Start.FOUND_ARMED if commander.landed else Start.TAKE_OVER
            self._begin_loop(Start.CAUGHT if world.config.px4.output.has_catch else found)

    def _end_loop(self) -> None:
        loop, self._loop = self._loop, None
        if loop is not None:
            loop.end()


def run_direct(run: Run, start: Start | None = None) -> Verdict:
    """Fly a whole flight as `sim` does."""
    simulation = Simulation()
    try:
        simulation.reset(run, start)
        while not simulation.done:
            simulation.step()
    finally:
        verdict = simulation.close()
    return verdict
