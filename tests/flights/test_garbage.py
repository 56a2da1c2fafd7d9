"""The collector is off in flight, which is safe only if a tick leaves it nothing to collect."""

import gc

from flightstack.runtime.realtime import NoGarbageCollection
from flightstack.runtime.roles import Observer
from tests.support import fly


class Sweeper(Observer):
    def __init__(self):
        self.ticks, self.enabled, self.found = 0, set(), []

    def tick(self, inputs, outputs, busy):
        self.ticks += 1
        self.enabled.add(gc.isenabled())
        if self.ticks in (1, 1700):
            self.found.append(gc.collect())


def test_a_flight_with_a_flip_and_a_log_makes_no_cycles():
    sweeper = Sweeper()
    flown = fly("flip", on="hil", log_dir="logs", observers=[NoGarbageCollection(), sweeper])
    assert flown.verdict.completed and gc.isenabled()
    assert sweeper.enabled == {False} and sweeper.found[1] == 0
