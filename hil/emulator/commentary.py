"""What someone who stands beside a served aircraft would see."""

import math
from collections.abc import Callable

from hil.world import World

LOOK_S = 0.3


class Commentary:
    """Reports arming and crashes, and while disarmed the blade pitch as a gauge would show it."""

    def __init__(self, world: World, say: Callable[[str], None]) -> None:
        self._world, self._say = world, say
        self._armed = self._crashed = False
        self._due = 0.0
        self._blades = self._said = self._read_blades()

    def tell(self, armed: bool) -> None:
        """Say what has changed."""
        world = self._world
        if armed != self._armed:
            self._armed = armed
            self._say("Armed" if armed else "Disarmed")
            world.start_faults()
        if world.judge.crash and not self._crashed:
            self._crashed = True
            self._say(f"Crash: {world.judge.crash}. Start this again for a new aircraft.")
        if not armed and world.aircraft.time >= self._due:
            self._due = world.aircraft.time + LOOK_S
            before, self._blades = self._blades, self._read_blades()
            if before == self._blades != self._said:
                self._said = self._blades
                self._say(f"Blade pitch: {self._blades} deg")

    def _read_blades(self) -> str:
        rotors = zip(
            self._world.config.plant.rotors, self._world.aircraft.servos.pitch, strict=True
        )
        return ", ".join(
            f"{rotor.place} {round(math.degrees(pitch), 1) + 0.0:+.1f}" for rotor, pitch in rotors
        )
