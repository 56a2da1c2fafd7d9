"""A course: the gates that `flightstack plan` finds the quickest flight through."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Final

import msgspec

from flightstack.config import text, tree
from flightstack.config.fields import Section, about, within
from flightstack.config.scenario import Angle, Metres
from flightstack.config.typed import Reader
from flightstack.errors import InputError

COURSE_VERSION: Final = 1
MAX_GATES: Final = 40


class Place(Section, frozen=True):
    """Where the course begins, in a hover."""

    north_m: Annotated[Metres, about("Distance north of the take-off point.")]
    east_m: Annotated[Metres, about("Distance east of the take-off point.")]
    height_m: Annotated[Metres, about("Height above the take-off point.")]
    heading_deg: Annotated[
        Angle | None, about("Empty is north at the start, and free at a gate.")
    ] = None


class Gate(Place, frozen=True):
    """A point to pass through. What it does not name is free. The course ends at rest at the last one."""

    roll_deg: Annotated[
        Angle | None, about("Positive is right. 90 is knife-edge, and 180 inverted.")
    ] = None
    pitch_deg: Annotated[
        Annotated[float, within(-90, 90)] | None, about("Positive is nose up.")
    ] = None
    speed_m_s: Annotated[
        Annotated[float, within(0, 30)] | None, about("Speed through the gate.")
    ] = None
    at_s: Annotated[Annotated[float, within(0.05, 600)] | None, about("Time from the start.")] = (
        None
    )


class Course(Section, frozen=True, kw_only=True):
    """A start, and the gates in their order."""

    version: Annotated[int, within(1, COURSE_VERSION, "Version of the course format.")] = (
        COURSE_VERSION
    )
    description: Annotated[str, about("Free text that describes the course.")] = ""
    reserve_percent: Annotated[
        float, within(3, 50, "The share of the thrust and of the power that is kept for feedback.")
    ] = 18.0
    start: Place
    gates: tuple[Gate, ...]


@dataclass(frozen=True)
class CourseFile:
    """A course, and the file and line of each of its keys."""

    name: str
    course: Course
    origins: dict[str, str]

    def where(self, gate: int) -> str:
        """Name a gate, counted from 1, or the start as 0."""
        key, name = (f"gates.{gate}", f"gate {gate}") if gate else ("start", "the start")
        return f"{self.origins.get(key, self.name)}: {name}"


def load_course(path: Path) -> CourseFile:
    """Read a course. Raises InputError."""
    source = str(path)
    root = tree.parse(text.decode(text.read_bytes(path, tree.MAX_FILE_MB), source), source)
    reader = Reader(source)
    reader.check_version(root, COURSE_VERSION)
    course = msgspec.convert(reader.read(root, Course), Course)
    if not 0 < len(course.gates) <= MAX_GATES:
        raise InputError(f"{source}: gates: a course has 1 to {MAX_GATES}, not {len(course.gates)}")
    return CourseFile(source, course, reader.origins)
