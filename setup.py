"""With FLIGHTSTACK_COMPILE=1, compile the tick and the plant with mypyc. See setup.cfg for the rest."""

import os
from glob import glob

from setuptools import setup

COMPILED = """
    flightstack/model/vector flightstack/model/quaternion flightstack/model/airframe
    flightstack/model/mixer flightstack/model/gains flightstack/estimation/[a-z]*
    flightstack/control/allocation flightstack/control/ndi flightstack/control/pid
    flightstack/control/outputs flightstack/control/controller
    flightstack/guidance/motion flightstack/guidance/paths flightstack/guidance/table_path
    flightstack/guidance/followers flightstack/guidance/turner flightstack/guidance/shaper
    flightstack/guidance/sequencer flightstack/guidance/recovery flightstack/safety/monitors
    flightstack/runtime/director flightstack/runtime/flight flightstack/link/frames
    hil/plant/[a-z]* hil/faults/schedule hil/faults/samples hil/emulator/outputs
    hil/emulator/commander hil/direct hil/figures hil/world
"""

if os.environ.get("FLIGHTSTACK_COMPILE") == "1":
    from mypyc.build import mypycify

    paths = sorted(path for pattern in COMPILED.split() for path in glob(f"{pattern}.py"))  # noqa: PTH207
    flags = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    modules = mypycify([*flags, *paths], opt_level="2", debug_level="0", group_name="flightstack")
    for module in modules:
        # A fused multiply-add rounds differently, and logs must replay the same in both builds.
        module.extra_compile_args.append("-ffp-contract=off")
    setup(ext_modules=modules)
else:
    setup()
