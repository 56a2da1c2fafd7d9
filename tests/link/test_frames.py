import math
import struct
from collections import Counter

import pytest
from fastcrc.crc16 import mcrf4xx
from hypothesis import given, settings
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common

from flightstack import load_config
from flightstack.link.autopilot import Autopilot
from flightstack.link.connection import Connection
from flightstack.link.frames import Parser, Writer
from flightstack.link.messages import CRC_EXTRA, message
from flightstack.pilot.cockpit import Cockpit
from flightstack.pilot.rc import RcSource
from flightstack.plan.mission import Start
from flightstack.plan.prepare import prepare
from flightstack.runtime.loop import read_inputs
from flightstack.setup.preflight.speed import Playback, swaying_hover
from flightstack.step.flight import tick
from flightstack.step.memory import initial_memory
from flightstack.step.modes import Mode
from flightstack.step.parameters import Parameters
from tests.support import runs, shared_data

MISSION = prepare(load_config())
GOOD = [
    Writer(1, 1).frame(31, message("ATTITUDE_QUATERNION").pack(time_boot_ms=n, q1=1.0))
    for n in range(12)
]
HEARD = "HEARTBEAT HIGHRES_IMU ATTITUDE_QUATERNION LOCAL_POSITION_NED ESTIMATOR_STATUS SYS_STATUS TIMESYNC"
HEARD += " EXTENDED_SYS_STATE STATUSTEXT COMMAND_ACK PARAM_VALUE MANUAL_CONTROL RC_CHANNELS"


def parse(data, sizes):
    parser, frames, at = Parser(), [], 0
    while at < len(data):
        for size in sizes:
            frames += parser.feed(data[at : at + size])
            at += size
    return frames


@settings(max_examples=10)
@given(st.lists(st.integers(1, 700), min_size=1, max_size=9) | st.just([1]))
def test_every_known_frame_of_a_real_stream_however_it_is_split(sizes):
    data = shared_data("px4_mavlink2_stream.bin").read_bytes()
    expected = [
        m.get_msgbuf()
        for m in common.MAVLink(None).parse_buffer(data)
        if m.get_msgId() in CRC_EXTRA
    ]
    frames = parse(data, sizes)
    assert [frame.raw for frame in frames] == expected
    assert Counter(frame.id for frame in frames)[31] == 505 and len(frames) == 3398


@settings(max_examples=runs(200))
@given(
    st.lists(
        st.binary(max_size=30) | st.sampled_from([b"\xfd\xff\x00", b"\xfe\xff", GOOD[0][:15]]),
        min_size=12,
        max_size=12,
    )
)
def test_noise_loses_no_frame_and_holds_none_back(noises):
    parser = Parser()
    for noise, frame in zip(noises, GOOD, strict=True):
        parser.feed(noise)
        assert [found.raw for found in parser.feed(frame)][-1:] == [frame]


def test_mavlink_1_and_signed_frames_are_read():
    signer = common.MAVLink(None, 1, 1)
    old = signer.heartbeat_encode(2, 12, 0, 7, 3).pack(signer, force_mavlink1=True)
    signer.signing.secret_key, signer.signing.sign_outgoing = bytes(32), True
    signed = signer.heartbeat_encode(2, 12, 0, 8, 3).pack(signer)
    frames = parse(old + signed + GOOD[0], [5])
    assert [frame.payload[0] for frame in frames] == [7, 8, 0] and frames[1].raw == signed


def test_pymavlink_reads_what_is_written():
    connection = Connection(Playback([], 0.004), 1)
    command = common.MAVLink(None).parse_buffer(connection.command_frame(187, 0.5, -1.0))[0]
    assert (command.command, command.param1, command.param2, command.get_srcComponent()) == (
        187,
        0.5,
        -1.0,
        191,
    )


def test_a_millisecond_stamp_may_wrap():
    writer, time = Writer(1, 1), 2**32 / 1000 + 0.25
    frames = swaying_hover(1, 0.004)[0] + writer.frame(
        105, message("HIGHRES_IMU").pack(time_usec=int(time * 1e6))
    )
    frames += writer.frame(31, message("ATTITUDE_QUATERNION").pack(time_boot_ms=250, q1=1.0))
    link = Autopilot(Connection(Playback([frames], 0.004), 1))
    link.wait(0.004)
    assert link.samples()[1].stamp == pytest.approx(time, abs=0.001)


extremes = st.sampled_from([math.nan, math.inf, 3e38, -1e30, 60.0, -300.0, 1e5, 0.0, 1e-40, 1.0])
edits = st.tuples(
    st.integers(0, 15),
    extremes.map(lambda value: struct.pack("<f", value)) | st.binary(min_size=4, max_size=4),
)
strangers = st.tuples(st.sampled_from(HEARD.split()), st.binary(max_size=80))
damage = st.tuples(
    st.integers(1, 39), st.binary(max_size=40) | strangers | st.tuples(st.integers(0, 2), edits)
)


def damaged(chunk, harm):
    """Raw bytes, a well-framed payload of any content, or one field of a good frame overwritten."""
    if isinstance(harm, bytes):
        return harm + chunk
    if isinstance(harm[0], str):
        return chunk + Writer(1, 1).frame(message(harm[0]).id, harm[1])
    frames, (word, value) = Parser().feed(chunk), harm[1]
    hit = frames.pop(harm[0] % len(frames))
    payload = hit.payload.ljust(64, b"\0")
    edited = Writer(1, 1).frame(hit.id, payload[: 4 * word] + value + payload[4 * word + 4 :])
    return b"".join(frame.raw for frame in frames) + edited


@settings(max_examples=runs(150))
@given(st.lists(damage, max_size=30))
def test_no_bytes_raise_or_make_a_bad_command(harms):
    chunks = swaying_hover(40, 0.004)
    for at, harm in harms:
        chunks[at] = damaged(chunks[at], harm)
    connection = Connection(Playback(chunks, 0.004), 1)
    link, pilot = Autopilot(connection), MISSION.config.pilot
    operator = Cockpit(RcSource(connection, None), pilot, pilot.rc)
    link.wait(0.004)
    parameters = Parameters(MISSION, Start.TAKE_OVER)
    memory = initial_memory(parameters, read_inputs(link, operator, Mode.HOLD))
    for _ in chunks:
        link.wait(0.001)
        command = tick(
            parameters, memory, read_inputs(link, operator, memory.safety.mode)
        ).control.command
        link.send(command)
        assert all(-1.0 <= pin <= 1.0 for pin in command.pins) and not command.arm
    assert memory.backup is None


def test_noise_whose_checksum_fits_by_chance_swallows_no_good_frame():
    start = next(
        head
        for n in range(1 << 24)
        if (head := b"\xfe\x14" + n.to_bytes(3, "big") + b"\x1f")
        and mcrf4xx(head[1:] + (GOOD[3] + GOOD[4])[:20] + CRC_EXTRA[31]).to_bytes(2, "little")
        == (GOOD[3] + GOOD[4])[20:22]
    )
    frames = parse(GOOD[2] + start + GOOD[3] + GOOD[4], [7])
    assert [frame.raw for frame in frames if frame.raw[0] == 0xFD] == GOOD[2:5]
