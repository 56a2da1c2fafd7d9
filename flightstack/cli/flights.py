"""Run `fly`'s sessions: one for each version of the config, and a wait while there is none that can be flown."""

import gc
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from pathlib import Path

from flightstack.cli import options
from flightstack.cli.connect import motion_capture, on_signals, planner_port, sticks
from flightstack.cli.output import Journal, tell_note
from flightstack.config.address import Address, parse_address
from flightstack.config.schema import Link
from flightstack.diagnosis.debrief import PATIENCE_S, Debrief
from flightstack.errors import InputError
from flightstack.laws.loading import law_path
from flightstack.link.connection import Connection
from flightstack.link.ports import open_port
from flightstack.logs.recorder import Recorder
from flightstack.plan.mission import Mission, Start
from flightstack.runtime.law_process import LawProcess
from flightstack.runtime.loop import Outcome
from flightstack.runtime.realtime import NoGarbageCollection, go_real_time, load_code
from flightstack.runtime.roles import Operator
from flightstack.runtime.systemd import Notifier
from flightstack.setup.launch import Launch, Watch
from flightstack.setup.mending import wait_for_mending
from flightstack.setup.preflight.computer import check_computer
from flightstack.setup.preflight.result import Check
from flightstack.setup.preflight.speed import check_own_law, check_speed
from flightstack.setup.session import Session
from flightstack.station.gateway import StationGateway, open_station
from flightstack.station.records import Power, StationSettings
from flightstack.step.events import Severity


class Flights:
    """`outcome` and `log` are those of the last flight. With a `service_link`, no bad file ends it."""

    def __init__(
        self,
        launch: Launch,
        arm: bool,
        setpoints: str | None,
        timeout: float,
        service_link: str | None,
    ) -> None:
        self.outcome: Outcome | None = None
        self.log: Path | None = None
        self._launch, self._arm, self._setpoints, self._timeout = launch, arm, setpoints, timeout
        self._unattended, self._is_service = (
            arm and launch.scenario is not None,
            service_link is not None,
        )
        # The last link that is known to be right, and the autopilot's system id on it.
        self._link: tuple[Address, int | None] | None = None
        if service_link is not None:
            self._link = parse_address(service_link, Link().baud), None
        self._stack, self._watch, self._operator = ExitStack(), Watch(), Operator()
        self._stack.enter_context(on_signals(self._stop))
        self._journal = self._stack.enter_context(closing(Journal()))
        self._notifier = self._stack.enter_context(closing(Notifier()))
        self.debrief = self._stack.enter_context(closing(Debrief()))
        self._stopped, self._problem = False, ""
        self._gateway: StationGateway | None = None

    @property
    def power(self) -> Power:
        """What the ground station has asked to be done with the computer."""
        return "" if self._gateway is None else self._gateway.power

    def run(self) -> None:
        """Fly until a signal, or until the ground station ends it. Raises InputError for a bad file at the start."""
        while True:
            try:
                self._fly(self._load())
            except InputError as error:
                if self._link is None or self._unattended:
                    raise
                self._wait(self._link, str(error))
            if self._stopped or self.power or self._unattended:
                return

    def close(self) -> None:
        """End the station's process, and restore the signals."""
        self._stack.close()

    def _load(self) -> Mission:
        self._watch = Watch()
        self._watch.add(self._launch.config_files())
        config = self._launch.config()
        if not self._arm and config.pilot.source == "none":
            raise InputError(
                "with no pilot, nobody can arm: give --arm, with --scenario or --setpoints"
            )
        mission = self._launch.mission(config)
        self._watch.add(mission.route.file.paths if mission.route else ())
        self._watch.add([path] if (path := law_path(mission.law.name)) else [])
        return mission

    def _station(self) -> StationGateway:
        if self._gateway is None:
            settings = StationSettings(self._launch, self._is_service)
            self._gateway = self._stack.enter_context(open_station(settings))
        return self._gateway

    def _stop(self) -> None:
        self._stopped = self._operator.stop = True

    def _say(self, text: str, severity: int) -> None:
        self._journal.say(text, severity)
        self._notifier.status(text)

    def _should_end(self, now: float) -> bool:
        self._notifier.pet(now)
        return self._stopped or bool(self.power) or self._watch.changed(now)

    def _wait(self, link: tuple[Address, int | None], problem: str) -> None:
        is_news, self._problem = problem != self._problem, problem
        if is_news:
            self._say(f"Will not arm: {problem}", Severity.ERROR)
        self._notifier.notify("READY=1")
        with closing(open_port(link[0])) as port:
            wait_for_mending(
                Connection(port, link[1]), self._station(), problem, is_news, self._should_end
            )

    def _fly(self, mission: Mission) -> None:
        config, address, again = (
            mission.config,
            options.address(mission.config),
            self._gateway is not None,
        )
        with ExitStack() as stack:
            port = stack.enter_context(closing(open_port(address)))
            connection = Connection(port, config.link.system_id)
            operator = self._operator = stack.enter_context(sticks(config, connection))
            operator.stop = self._stopped
            stack.enter_context(motion_capture(config, connection))
            may_arm = self._arm and not self._unattended
            planner = stack.enter_context(planner_port(self._setpoints, config, may_arm, operator))
            self._link, self._problem = (address, config.link.system_id), ""
            laws: list[LawProcess] = []
            if mission.law.start is not None:
                laws.append(stack.enter_context(closing(LawProcess(mission.law, config))))
                mission = replace(mission, law=laws[0].law)
            recorder = Recorder(
                mission, "fly", lambda text, severity: session.news.announce(text, severity)
            )
            recorder.connection, recorder.config_name = connection, options.config_name()
            observers = [
                NoGarbageCollection(),
                self._notifier,
                self._journal,
                recorder,
                self.debrief,
                *planner,
                *laws,
            ]
            session = Session(connection, mission, operator, observers, self._say)
            self.debrief.log = lambda: recorder.path
            session.idle = lambda inputs: self.debrief.tell(session.news.announce)
            speed = cache(lambda: check_speed(mission))

            def more_checks() -> list[Check]:
                checks = [*check_computer(config, port), speed()]
                checks += [
                    check_own_law(law, config, lambda: self._notifier.pet(port.now()))
                    for law in laws
                ]
                load_code()
                return checks

            session.more_checks, session.alive = more_checks, self._notifier.pet
            if again:
                self._say("Read the config and the scenario again", Severity.INFO)
            tell_note(mission.route.file if mission.route else None, self._say)
            if (lacking := go_real_time()) and not again:
                self._say(f"Warning: running without {' or '.join(lacking)}", Severity.WARNING)
            gc.freeze()
            stack.callback(gc.unfreeze)
            self._notifier.notify("READY=1")
            try:
                if self._unattended:
                    self.outcome = session.connect(self._timeout) or self._fly_unattended(session)
                    self.debrief.tell(session.news.announce, PATIENCE_S * (not self._stopped))
                else:
                    session.station, session.should_end = self._station(), self._should_end
                    observers.append(self._station())
                    self.outcome = session.serve(self._timeout) or self.outcome
            finally:
                self.log = recorder.path or self.log

    def _fly_unattended(self, session: Session) -> Outcome:
        session.get_ready(self._timeout)
        return session.fly(Start.UNATTENDED)
