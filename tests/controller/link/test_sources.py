"""The power from a drive, and the rest from the PLC."""

import math

import pytest

from controller.errors import InputError
from controller.link import LinkError, open_link
from controller.link.opening import check_mapping
from tests.controller.link.mocks import (
    COMMAND,
    SAMPLE,
    RegisterPlc,
    configured,
    over_serial,
    over_tcp,
)

FROM_DRIVE = SAMPLE._replace(power_w=1500)


def power_from(keys):
    return configured(
        "link.reply_timeout_ms = 2000\n[link.status]\nkeep_standard = true\n"
        f"power_w = {{address = 10, type = 'u16', unit = 'kW', scale = 0.1, {keys}}}"
    )


def drive():
    (device := RegisterPlc()).put(10, "H", 15)
    return device


async def read_until(link, condition):
    for _ in range(100_000):
        if condition(status := await link.exchange(COMMAND)):
            return status
    raise AssertionError(status)


async def test_another_unit_shares_the_connection_or_the_serial_line(tmp_path):
    plc = RegisterPlc.standard()
    plc.neighbours[7] = drive()
    async with over_tcp(plc) as url, over_serial(plc, tmp_path) as line:
        for own in (url, line.url):
            for keys in ("device_id = 7", f"url = '{own}?unit=7'"):
                async with open_link(own, power_from(keys)) as link:
                    assert await link.exchange(COMMAND) == FROM_DRIVE
    assert (plc.command(), plc.connections) == (COMMAND, 2)
    assert {function for function, *_ in plc.neighbours[7].log} == {3}


async def test_another_host_is_only_read_and_gives_no_value_while_it_is_away():
    def hang_up(*_):
        raise EOFError

    plc, other = RegisterPlc.standard(), drive()
    async with (
        over_tcp(plc) as url,
        over_tcp(other) as other_url,
        open_link(url, power_from(f"url = '{other_url}'")) as link,
    ):
        assert link.signals == set(SAMPLE._fields)
        await read_until(link, FROM_DRIVE.__eq__)
        sound, other.spoil = other.spoil, hang_up
        await read_until(link, lambda status: math.isnan(status.power_w))
        other.put(10, "H", 20)
        other.spoil = sound
        await read_until(link, lambda status: status.power_w == 2000)
    assert {function for function, *_ in other.log} == {3}
    async with over_tcp(plc) as url:
        with pytest.raises(LinkError, match=f"{other_url}: cannot connect"):
            await open_link(url, power_from(f"url = '{other_url}'")).connect()


def test_a_file_that_mixes_protocols_is_checked_without_a_machine():
    mixed = """
    link.modbus.word_order = "little"
    [link.status]
    position_um.node = "ns=2;s=X"
    power_w = {url = "modbus://127.0.0.1", address = 40001}
    """
    with pytest.raises(InputError, match="40001 notation"):
        check_mapping(configured(mixed), for_control=False)
    check_mapping(configured(mixed.replace("40001", "4")), for_control=False)
    with pytest.raises(InputError, match="only the status can come from another url"):
        check_mapping(configured("link.command.target_um.url = 'modbus://127.0.0.1'"), True)
