"""The plant's rotor beside JSBSim's FGRotor, which shares no code and no author with it."""

import math

import pytest

from flightstack.settings import load_config
from hil.plant.rotor import Rotor

jsbsim = pytest.importorskip("jsbsim")

PLANT = load_config("field", ["plant.lift_slope_per_rad=5.7"]).plant
FOOT_M, POUND_N, SLUG_KG = 0.3048, 4.448222, 14.5939
RPM = PLANT.rotor_speed_rad_s * 60.0 / math.tau
UP = "<orient unit='DEG'><roll>0</roll><pitch>90</pitch><yaw>0</yaw></orient>"
HERE = "unit='M'><x>0</x><y>0</y><z>0</z></location>"
# A body too heavy to move carries one rotor, with blades too heavy to flap, at a fixed speed.
RIG = f"""<fdm_config name="rig" version="2.0" release="ALPHA">
<metrics><wingarea>1</wingarea><wingspan>1</wingspan><chord>1</chord></metrics>
<mass_balance><ixx>1e9</ixx><iyy>1e9</iyy><izz>1e9</izz><emptywt>1e9</emptywt>
<location name="CG" {HERE}</mass_balance><ground_reactions/>
<propulsion><engine file="motor"><thruster file="rotor"><location {HERE}{UP}<sense>1</sense>
</thruster></engine></propulsion><aerodynamics/></fdm_config>"""
MOTOR = "<electric_engine name='motor'><power unit='WATTS'>1000</power></electric_engine>"
ROTOR = f"""<rotor name="rotor"><diameter unit="M">{2 * PLANT.rotor_radius_m}</diameter>
<numblades>{PLANT.blades}</numblades><gearratio>1</gearratio><nominalrpm>{RPM}</nominalrpm>
<chord unit="M">{PLANT.blade_chord_m}</chord><liftcurveslope>5.7</liftcurveslope><twist>0</twist>
<hingeoffset>0</hingeoffset><flappingmoment>1</flappingmoment><polarmoment>1</polarmoment>
<inflowlag>0.05</inflowlag><tiplossfactor>1</tiplossfactor><ExternalRPM>-1</ExternalRPM></rotor>"""


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    root = tmp_path_factory.mktemp("jsbsim")
    for name, text in (("aircraft/rig/rig", RIG), ("engine/motor", MOTOR), ("engine/rotor", ROTOR)):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / f"{name}.xml").write_text(text)

    def thrust(pitch, airspeed, sink=0.0):
        model = jsbsim.FGFDMExec(str(root))
        model.set_debug_level(0)
        model.load_model("rig")
        model["ic/h-sl-ft"], model["ic/u-fps"] = 30.0, airspeed / FOOT_M
        model["ic/w-fps"] = sink / FOOT_M
        model["propulsion/engine/x-rpm-dict"] = RPM
        model["propulsion/engine/collective-ctrl-rad"] = pitch
        model.run_ic()
        for motion in ("rate/translational", "position/translational"):
            model[f"simulation/integrator/{motion}"] = 0
        for _ in range(240):
            model.run()
        density = model["atmosphere/rho-slugs_ft3"] * SLUG_KG / FOOT_M**3
        return -model["forces/fbz-prop-lbs"] * POUND_N * PLANT.air_density_kg_m3 / density

    return thrust


def ours(pitch, airspeed, sink=0.0):
    tip = PLANT.rotor_speed_rad_s * PLANT.rotor_radius_m
    scale = PLANT.air_density_kg_m3 * math.pi * (PLANT.rotor_radius_m * tip) ** 2
    return scale * Rotor(PLANT).edgewise(pitch, -sink / tip, airspeed / tip, 1.0)[0]


@pytest.mark.parametrize("degrees", [-15, -12, -8, -5, 5, 8, 12, 15])
def test_the_thrust_is_within_15_percent_from_0_to_10_m_s_edgewise(theirs, degrees):
    pitch = math.radians(degrees)
    ratios = [ours(pitch, speed) / theirs(pitch, speed) for speed in (0, 2, 4, 6, 8, 10)]
    print(degrees, [f"{ratio:.3f}" for ratio in ratios], theirs(pitch, 0), theirs(pitch, 10))
    assert ratios == pytest.approx([1.0] * 6, abs=0.15)


# JSBSim has only momentum theory, which has several roots in a fast vertical descent. So these are glides.
@pytest.mark.parametrize(
    ("airspeed", "sink"),
    [(0, 1), (4, 8), (6, 3), (6, 5), (8, 4), (8, 7), (10, 4), (10, 6)],
)
def test_the_thrust_is_within_15_percent_in_descent(theirs, airspeed, sink):
    pitches = [math.radians(degrees) for degrees in (0, 2, 4)]
    pitches = pitches if sink > 1 else [math.radians(12)]
    ratios = [ours(pitch, airspeed, sink) / theirs(pitch, airspeed, sink) for pitch in pitches]
    print(airspeed, sink, [f"{ratio:.3f}" for ratio in ratios])
    assert ratios == pytest.approx([1.0] * len(pitches), abs=0.15)
