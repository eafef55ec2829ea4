"""Devices that have to be asked in their own way. They are met side by side, to save time."""

import asyncio
import contextlib
import time

import pytest

from controller.link import LinkError, NoReply, modbus_probe, modbus_requests, open_link
from tests.controller.link.mocks import (
    COMMAND,
    SAMPLE,
    RegisterPlc,
    configured,
    over_serial,
    over_tcp,
)

PATIENT = "link.reply_timeout_ms = 2000\n"
APART = "link.status = {position_um = {address = 20}, power_w = {address = 50}}"


class Device(RegisterPlc):
    """`unmapped` is its answer for a missing register: an exception's code, None or EOFError."""

    def __init__(self, unmapped=2, gap_s=0.0, too_soon=None, deaf_s=0.0, longest=125):
        super().__init__()
        self.put(20, "f", -5)
        self.put(50, "f", 900)
        self._habits = unmapped, gap_s, too_soon, deaf_s, longest
        self._asked_s = 0.0

    def answer(self, request):
        unmapped, gap_s, too_soon, deaf_s, longest = self._habits
        before_s, self._asked_s = self._asked_s, time.monotonic()
        if self._asked_s - self.connected_s < deaf_s:
            return None
        if self._asked_s - before_s < gap_s:
            return self._fail(request, too_soon)
        reply = super().answer(request)
        too_long = int.from_bytes(request[3:5]) > longest
        return self._fail(request, unmapped) if reply[0] & 0x80 or too_long else reply

    def _fail(self, request, how):
        if how is EOFError:
            raise EOFError
        return how and bytes([request[0] | 0x80, how])


async def habits_found(url):
    async with open_link(url, configured(PATIENT + APART), read_only=True) as link:
        for _ in range(3):
            status = await link.read()
            assert (status.position_um, status.power_w) == (-5, 900)
        return " and ".join(habit.removeprefix(f"{url} ") for habit in link.habits)


async def test_each_awkward_device_is_read_without_a_loss(tmp_path):
    async def on_tcp(**habits):
        async with over_tcp(Device(**habits)) as url:
            return await habits_found(url)

    async def on_serial(**habits):
        (folder := tmp_path / str(*habits)).mkdir()
        async with over_serial(Device(**habits), folder) as line:
            return await habits_found(line.url)

    *split, slow, busy, serial = await asyncio.gather(
        on_tcp(unmapped=4),
        on_tcp(unmapped=None),
        on_tcp(unmapped=EOFError),
        on_tcp(unmapped=None, deaf_s=1.0),
        on_serial(unmapped=None),
        on_tcp(gap_s=0.1),
        on_tcp(gap_s=0.1, too_soon=6),
        on_serial(gap_s=0.1),
    )
    assert set(split) == {"gives the status only in 2 requests"}
    assert all(each.startswith("needs 110 ms between requests") for each in (slow, busy, serial))


@pytest.mark.parametrize(("answer", "longest"), [(3, 8), (EOFError, 16)])
async def test_a_device_that_gives_few_registers_at_once(answer, longest, monkeypatch):
    monkeypatch.setattr(modbus_probe, "_GAPS_S", (0.01,))  # which is also the rest after a failure
    plc = Device(unmapped=answer, longest=longest)
    plc.tables = RegisterPlc.standard().tables
    async with over_tcp(plc) as url, open_link(url, configured(PATIENT), read_only=True) as link:
        assert await link.read() == SAMPLE


async def test_a_chance_loss_while_connecting_teaches_nothing():
    plc = RegisterPlc.standard()
    plc.spoil = lambda _, reply: None if len(plc.log) == 2 else reply
    async with over_tcp(plc) as url, open_link(url, configured(PATIENT)) as link:
        assert (link.habits, link.one_trip) == ([], True)


@pytest.mark.parametrize("code", [2, 4, 0x0A, 0x0B])
async def test_one_exception_is_a_lost_reply_and_a_lasting_one_ends_the_link(code, monkeypatch):
    plc = RegisterPlc.standard()
    async with over_tcp(plc) as url, open_link(url, configured(PATIENT)) as link:
        for call in (link.read, lambda: link.write(COMMAND), lambda: link.exchange(COMMAND)):
            await call()
            plc.spoil = lambda request, _: bytes([request[0] | 0x80, code])
            with pytest.raises(NoReply, match=f"exception {code}"):
                await call()
            plc.spoil = lambda _, reply: reply
            assert await link.read() == SAMPLE
        monkeypatch.setattr(modbus_requests, "_LASTING_S", 0.02)
        plc.spoil = lambda request, reply: bytes([0x90, code]) if request[0] == 16 else reply
        with pytest.raises(LinkError, match=f"refused to write .*exception {code}"):
            for _ in range(10_000):
                with contextlib.suppress(NoReply):
                    await link.write(COMMAND)
