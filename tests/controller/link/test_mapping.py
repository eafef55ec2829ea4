"""Configurations that cannot be right are refused before anything is sent."""

import datetime
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.config.link import anchor_paths
from controller.config.url import parse_url
from controller.errors import InputError
from controller.link import certificates, open_link
from controller.link.registers import Block, Field
from tests.controller.link.mocks import configured, identity, security_toml
from tests.needs import ROOT

MODBUS, OPC_UA = "modbus://127.0.0.1", "opc.tcp://127.0.0.1"
KEEP = "link.status.keep_standard = true\nlink.command.keep_standard = true\n"


@pytest.mark.parametrize(
    ("url", "toml", "cause"),
    [
        (None, "", "give --url, or set link.url"),
        (MODBUS, "link.status.power_w.address = 300", "does not map state, .*keep_standard"),
        (MODBUS, "link.command.stage.address = 300", "link.command does not map heartbeat"),
        (MODBUS, "link.status.powr_w.address = 1", "did you mean power_w"),
        (MODBUS, KEEP + "link.status.power_w.address = 40301", "looks like the 40001 notation"),
        (MODBUS, KEEP + "link.status.power_w.address = 70000", "must be 0 to 65535"),
        (MODBUS, KEEP + "link.status.power_w.address = 65535", "past the last register"),
        (MODBUS, KEEP + "link.status.power_w.address = 11", "position_um and power_w overlap"),
        (MODBUS, "link.modbus.command_address = 25", "measured_error_um and heartbeat overlap"),
        (MODBUS, "link.modbus = {numbering = 'from-1', status_address = 0}", "must be 1 to"),
        (MODBUS, "link.modbus = {numbering = '40001', status_address = 1}", "written like 40001"),
        (
            MODBUS,
            "link.modbus = {numbering = '40001', command_address = 30001}",
            "cannot be written",
        ),
        (
            MODBUS,
            KEEP + "link.modbus.numbering = '40001'\n"
            "link.status.trip = {address = 40200, table = 'input'}",
            "not in the input table",
        ),
        (MODBUS, "link.status.power_w.unit = 'mm'", "power_w: unit must be one of W, kW, hp, %"),
        (MODBUS, "link.status.power_w.unit = '%'", "rated_w must be given together"),
        (MODBUS, "link.status.power_w.diameter = true", "only for lengths"),
        (MODBUS, "link.status.power_w.scale = 0", "scale must not be 0"),
        (MODBUS, "link.status.power_w.range = [0, 1]", "given together"),
        (MODBUS, "link.status.power_w = {range = [0, 1], raw_range = [5, 5]}", "must differ"),
        (MODBUS, "link.status.power_w = {range = [0, 1], raw_range = [0, 5], scale = 2}", "either"),
        (MODBUS, "link.status.state.scale = 2", "takes no scale"),
        (MODBUS, "link.command.feed_um_s.scale = -1", "has no direction"),
        (MODBUS, "link.command.target_um.type = 'u16'", "-300 would be written as -300, but"),
        (MODBUS, KEEP + "link.status.power_w.node = 'ns=2;i=1'", "a node but no address"),
        (OPC_UA, KEEP + "link.status.power_w.address = 300", "an address but no node"),
        (OPC_UA, KEEP + "link.status.power_w.node = 'Grinder.Power'", "node must be like"),
        (OPC_UA, KEEP + "link.status.power_w.node = 'ns=2;i=x'", "node must be like"),
        (
            OPC_UA,
            KEEP + "link.status.trip.node = 'i=9'\nlink.command.stage.node = 'i=9'",
            "same node",
        ),
        (OPC_UA, "link.opcua.certificate = 'a'", "server_certificate must be given together"),
        (OPC_UA, "link.opcua = {user = 'a', password_env = 'B'}", "needs an encrypted link"),
        ("modbus-rtu://port?unit=0", "", "must be 1 to 247"),
    ],
)
def test_a_mistake_is_named(url, toml, cause):
    with pytest.raises(InputError, match=cause):
        open_link(url, configured(toml))


@pytest.mark.parametrize(
    "url",
    [
        "opc.tcp://edge:hunter2@plc:4840",
        "opc.tcp://edge:hunter2/x@plc",
        "opc.tcp://plc?password=hunter2",
        "opc.tcp://edge:hunter2",
        "modbus://plc?unit=hunter2",
        "modbus://plc/hunter2",
        "opc.tcp://plc#hunter2",
        "http://hunter2",
    ],
)
def test_a_secret_in_a_url_is_refused_and_not_repeated(url):
    for attempt in (
        lambda: open_link(url, configured()),
        lambda: configured(f"link.url = '{url}'"),
    ):
        with pytest.raises(InputError, match="URL") as refusal:
            attempt()
        assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("key", ["password", "password_file", "password_env"])
def test_a_secret_in_the_configuration_is_refused_and_not_repeated(tmp_path, key):
    client = identity(tmp_path, "client")
    with pytest.raises(InputError, match=f"link.opcua.{key}") as refusal:
        open_link(
            OPC_UA, configured(security_toml(client, client[0], f"user='a'\n{key}='hunter2'"))
        )
    assert "hunter2" not in str(refusal.value)


def test_files_that_are_not_what_they_should_be(tmp_path, monkeypatch):
    (certificate, key), (_, other_key) = identity(tmp_path, "one"), identity(tmp_path, "other")
    (tmp_path / "huge").write_bytes(bytes(70_000))

    def refused(cause, *client):
        with pytest.raises(InputError, match=cause):
            open_link(OPC_UA, configured(security_toml(client, certificate)))

    refused("private_key: .* does not belong to the certificate", certificate, other_key)
    refused("certificate: .* is not a certificate", key, key)
    refused("private_key: .* is not a private key", certificate, certificate)
    refused("cannot be read: No such file", tmp_path / "none", key)
    refused("larger than the limit", tmp_path / "huge", key)

    class Later(datetime.datetime):
        @classmethod
        def now(cls, tz):
            return super().now(tz) + datetime.timedelta(days=400)

    monkeypatch.setattr(certificates.datetime, "datetime", Later)
    refused("certificate: .* expired on", certificate, key)


def test_file_names_are_relative_to_the_configuration(tmp_path):
    opcua = {"certificate": "a.der", "password_file": "$DIR/b", "user": "c", "private_key": 4}
    anchor_paths({"link": {"opcua": (anchored := dict(opcua))}}, tmp_path)
    assert anchored == opcua | {"certificate": str(tmp_path / "a.der")}


def test_urls_have_their_protocols_defaults():
    assert (parse_url("modbus://[::1]").host, parse_url("modbus://plc").port) == ("::1", 502)
    assert parse_url("opc.tcp://plc/UA/Server").port == 4840
    assert parse_url("modbus-rtu://COM3").host == "COM3"
    line = parse_url("modbus-rtu:///dev/ttyUSB0?baud=19200&parity=o&stopbits=2&unit=7")
    settings = (line.host, line.baud, line.parity, line.stop_bits, line.device_id)
    assert settings == ("/dev/ttyUSB0", 19200, "O", 2, 7)


@given(
    st.sampled_from(["", "modbus://", "modbus-rtu://x?", "opc.tcp://"]),
    st.text("a1.:/[]?=&%@# \0µ²℀-", max_size=30),
)
def test_any_url_is_taken_or_refused_with_a_reason(start, rest):
    try:
        assert parse_url(start + rest).host
    except ValueError as error:
        assert "URL" in str(error)


@given(st.binary(min_size=14, max_size=14), st.booleans(), st.booleans())
def test_what_is_read_is_written_back_the_same_in_any_order(data, words, swapped):
    places = ((0, "H"), (1, "i"), (3, "q"))
    block = Block([Field("x", 1, "holding", at, code, words, swapped) for at, code in places])
    assert block.pack(block.unpack(data)) == data


def test_the_manuals_examples_are_valid():
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/connecting.md").read_text(), re.S)
    blocks, signals, _, _, monitoring, _, security = map(configured, examples)
    assert open_link(MODBUS, blocks).url == open_link(MODBUS, signals).url == MODBUS
    assert open_link(OPC_UA, monitoring, read_only=True).url == OPC_UA
    assert security.link.opcua.user == "sparkout"
