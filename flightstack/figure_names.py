"""Display names and units for a flight's performance figures."""

from typing import Final

# For each key: its name, the factor to its unit, its unit and its decimals.
FIGURES: Final = {
    "attitude_settled_s": ("attitude settled", 1.0, "s", 2),
    "position_settled_s": ("position settled", 1.0, "s", 2),
    "flip_time_s": ("flip time", 1.0, "s", 2),
    "flip_horizontal_m": ("flip excursion, horizontal", 1.0, "m", 3),
    "flip_vertical_m": ("flip excursion, vertical", 1.0, "m", 3),
    "course_time_s": ("course time", 1.0, "s", 2),
    "tracking_error_m": ("tracking error", 1000.0, "mm", 1),
    "peak_collective_deg": ("peak collective", 1.0, "deg", 1),
    "servo_travel_deg_s": ("servo travel", 1.0, "deg/s", 0),
    "touchdown_m_s": ("touchdown speed", 1.0, "m/s", 2),
    "drive_lost_height_m": ("height at the loss of drive", 1.0, "m", 1),
    "autorotation_after_s": ("from then to the autorotation", 1.0, "s", 2),
    "touchdown_down_m_s": ("touchdown speed, down", 1.0, "m/s", 2),
    "touchdown_along_m_s": ("touchdown speed, along the ground", 1.0, "m/s", 2),
    "touchdown_tilt_deg": ("touchdown tilt", 1.0, "deg", 0),
    "catch_drop_m": ("height lost in the catch", 1.0, "m", 2),
    "motor_stop_s": ("from touchdown to the motor's stop", 1.0, "s", 1),
    "slowed_by_s": ("time lost for lack of thrust", 1.0, "s", 2),
    "own_law_percent": ("airborne time flown by your law", 1.0, "%", 0),
    "duration_s": ("duration", 1.0, "s", 1),
}


def shown(key: str, value: float) -> str:
    """The value with its unit."""
    _, factor, unit, decimals = FIGURES[key]
    return f"{value * factor:.{decimals}f} {unit}"


def figure_rows(figures: dict[str, float]) -> list[tuple[str, str]]:
    """The display name and formatted value of each figure that is present."""
    return [(FIGURES[key][0], shown(key, figures[key])) for key in FIGURES if key in figures]
