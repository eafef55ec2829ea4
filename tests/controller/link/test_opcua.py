import asyncio
import contextlib
import logging
import math

import pytest
import pytest_asyncio
from asyncua import ua
from asyncua.common.callback import CallbackType
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.ua.uaerrors import BadCertificateUntrusted
from cryptography.hazmat.primitives import serialization

from controller.contract import Advice, Lead, Stage, State, Verdict
from controller.errors import InputError
from controller.link import LinkError, NoReply, opcua_session, open_link
from tests.controller.link.mocks import (
    ADVICE,
    COMMAND,
    SAMPLE,
    NodePlc,
    RegisterPlc,
    assisting,
    configured,
    hold,
    identity,
    over_tcp,
    same,
    security_toml,
)

pytestmark = pytest.mark.asyncio(loop_scope="module")
module_fixture = pytest_asyncio.fixture(scope="module", loop_scope="module")
PATIENT = "link.reply_timeout_ms = 2000\n"
PASSWORD = "kühl schmier 9"


def patient(toml=""):
    return configured(PATIENT + toml)


def remapped(table, name, node, more=""):
    return patient(f"[link.{table}]\nkeep_standard = true\n{name} = {{node = '{node}'{more}}}")


@module_fixture
async def plc():
    plc = await NodePlc().build()
    await plc.start()
    yield plc
    await plc.server.stop()


async def test_one_write_of_bare_values_with_the_heartbeat_last(plc):
    plc.writes.clear()
    async with open_link(plc.url, patient()) as link:
        assert await link.exchange(COMMAND) == SAMPLE
        assert await link.read_command() == COMMAND._asdict()
    (items,) = plc.writes
    assert [item.NodeId.Identifier for item in items][-1] == "Grinder.Command.heartbeat"
    assert [item.Value.Value.VariantType.name for item in items] == [
        *["UInt16"] * 4,
        *["Float"] * 4,
        "UInt16",
    ]
    assert {(i.Value.SourceTimestamp, i.Value.ServerTimestamp) for i in items} == {(None, None)}
    assert plc.sessions == 0


async def test_the_standard_assist_layout(plc):
    for name in Advice._fields:
        await plc.add(f"Grinder.Advice.{name}", "UInt16", 0)
    await plc.add("Grinder.Status.stage", "UInt16", 4)
    with pytest.raises(LinkError, match=r"no node Grinder\.Status\.lead"):
        await open_link(plc.url, assisting(PATIENT)).connect()
    await plc.add("Grinder.Status.lead", "UInt16", 2)
    async with open_link(plc.url, assisting(PATIENT)) as link:
        assert await link.read() == SAMPLE._replace(request_done=4, trip=2)
        await link.write(ADVICE)
    written = [(item.NodeId.Identifier, item.Value.Value.Value) for item in plc.writes[-1]]
    assert written == [(f"Grinder.Advice.{name}", v) for name, v in ADVICE._asdict().items()]


async def test_boolean_nodes_and_the_bits_of_a_node(plc):
    for name, kind, value in [("Run", "Boolean", False), ("In", "Byte", 0), ("Out", "SByte", 0)]:
        await plc.add(name, kind, value)
    for name in ("Beat", "Offer"):
        await plc.add(name, "Boolean", False)

    def at(name, more=""):
        return f"{{ node = 'nsu={plc.NAMESPACE};s={name}'{more} }}"

    toml = f"""
    {PATIENT}
    sensors.force_sensor = false
    [link.status]
    position_um = {at("Grinder.Status.position_um")}
    power_w = {at("Grinder.Status.power_w")}
    cycle_running = {at("Run")}
    dressing = {at("In", ", bit = 1")}
    lead = {at("In", ", bit = 2")}
    [link.advice]
    heartbeat = {at("Beat")}
    offer = {at("Offer")}
    """
    for bit, name in enumerate(["dress", "good", "rough", "finish", "spark_out", "retract"], 2):
        toml += f"{name} = {at('Out', f', bit = {bit}')}\n"
    async with open_link(plc.url, assisting(toml, max_override_percent=0)) as link:
        await hold(link, Stage.GAP, seconds=0.1)
        assert await plc.node("Offer").read_value() is True
        for name, value in [("In", 4), ("Run", True)]:
            await plc.node(name).write_value(
                value, await plc.node(name).read_data_type_as_variant_type()
            )
        assert (await hold(link, Stage.UNLOAD, Verdict.GOOD)).lead == Lead.CONTROLLER
        assert await plc.node("Out").read_value() & 0xFF == 0b1111_1000
    writes = [items for items in plc.writes if len(items) == 3]
    assert [item.NodeId.Identifier for item in writes[-1]] == ["Out", "Offer", "Beat"]
    assert {items[-1].Value.Value.Value for items in writes} == {False, True}
    wrong = assisting(toml.replace("Grinder.Status.power_w", "Run"), max_override_percent=0)
    with pytest.raises(LinkError, match=r"power_w is a number .* not one bit or contact"):
        await open_link(plc.url, wrong).connect()


async def test_siemens_node_ids_with_the_servers_own_types(plc):
    await plc.add('"Grinder"."Power;1"', "Int16", 13_824, index=2)
    target = await plc.add('"Grinder"."Target"', "Double", 0.0, index=2)
    beat = await plc.add(17, "Int16", 0, index=2)
    config = patient("""
    [link.status]
    keep_standard = true
    power_w = {node = 'ns=2;s="Grinder"."Power;1"', raw_range = [0, 27648], range = [0, 4], unit = "kW"}
    [link.command]
    keep_standard = true
    heartbeat.node = 'ns=2;i=17'
    target_um.node = 'nsu=http://www.siemens.com/simatic-s7-opcua;s="Grinder"."Target"'
    target_um.unit = "mm"
    """)  # noqa: E501
    async with open_link(plc.url, config) as link:
        assert same(await link.exchange(COMMAND), SAMPLE._replace(power_w=2000))
    assert (await target.read_value(), await beat.read_value()) == (-0.12025, 40_000 - 65_536)


@pytest.mark.parametrize("quality", ["BadSensorFailure", "UncertainLastUsableValue"])
async def test_a_value_that_is_not_good_never_passes_as_a_number(plc, quality):
    async def show(name, value, kind, status="Good"):
        code = ua.StatusCode(getattr(ua.StatusCodes, status))
        await plc.node(f"Grinder.Status.{name}").write_value(
            ua.DataValue(ua.Variant(value, ua.VariantType[kind]), code)
        )

    async with open_link(plc.url, patient()) as link:
        await show("force_n", 5.0, "Float", quality)
        assert same(await link.read(), SAMPLE._replace(force_n=math.nan))
        await show("force_n", SAMPLE.force_n, "Float")
        await show("state", 3, "UInt16", quality)
        with pytest.raises(NoReply, match=f"state as {quality}"):
            await link.read()
        await show("state", SAMPLE.state, "UInt16")
        assert await link.read() == SAMPLE


async def test_a_node_that_cannot_serve_is_named(plc):
    await plc.add("text", "String", "900")
    await plc.add("list", "Float", [1.0, 2.0])
    await plc.add("locked", "Float", 0.0, writable=False)
    await plc.add("byte", "Byte", 0)
    for config, cause in [
        (remapped("status", "power_w", "ns=2;s=Grinder.Power"), "no node .* keep their quotes"),
        (remapped("status", "power_w", "nsu=urn:other;s=P"), "no namespace urn:other; it has 0"),
        (remapped("status", "power_w", "ns=3;s=text"), "of type String"),
        (remapped("status", "power_w", "ns=3;s=list"), "is an array"),
        (remapped("command", "target_um", "ns=3;s=locked"), "not let this user write target_um"),
        (remapped("command", "target_um", "ns=3;s=byte"), "holds only 0 to 255"),
        (remapped("command", "heartbeat", "ns=3;s=byte"), "at least 16 bits"),
    ]:
        with pytest.raises(LinkError, match=cause):
            await open_link(plc.url, config).connect()
    assert plc.sessions == 0


async def test_a_write_that_the_server_refuses_is_an_error(plc):
    node = await plc.add("feed", "Float", 0.0)
    async with open_link(plc.url, remapped("command", "feed_um_s", "ns=3;s=feed")) as link:
        await node.set_writable(False)
        with pytest.raises(LinkError, match=r"refused to write feed_um_s \(Bad"):
            await link.write(COMMAND)


async def test_standard_nodes_that_are_not_needed_may_be_absent(plc):
    await plc.server.delete_nodes([plc.node("Grinder.Status.trip")])
    plc.writes.clear()
    try:
        async with open_link(plc.url, patient(), read_only=True) as link:
            assert await link.read() == SAMPLE
            assert link.signals == set(SAMPLE._fields) - {"trip"}
        with pytest.raises(LinkError, match=r"no node Grinder\.Status\.trip"):
            await open_link(plc.url, patient()).connect()
    finally:
        await plc.add("Grinder.Status.trip", "UInt16", 0)
    assert plc.writes == []


@contextlib.contextmanager
def refusing(plc, refusal):
    """`refusal` gives a status code's name, or None, for a service and its count of nodes."""
    listeners = plc.server.iserver.callback_service._listeners

    def before(event, _dispatcher):
        service = "Read" if isinstance(event.request_params, ua.ReadParameters) else "Write"
        count = len(getattr(event.request_params, f"NodesTo{service}"))
        if event.is_external and (name := refusal(service, count)):
            raise ServiceError(getattr(ua.StatusCodes, name))

    for kind in (CallbackType.PreRead, CallbackType.PreWrite):
        plc.server.iserver.callback_service.addListener(kind, before, priority=-1)
    try:
        yield
    finally:
        for kind in (CallbackType.PreRead, CallbackType.PreWrite):
            del listeners[kind][-1]


@pytest.mark.parametrize("stated", [True, False])
async def test_a_servers_limits_are_kept_whether_or_not_it_states_them(plc, stated):
    limits, refused = {"Read": 5, "Write": 4}, []

    async def state(values):
        for service, value in values.items():
            name = f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{service}"
            node = plc.server.get_node(getattr(ua.ObjectIds, name))
            await node.write_value(value, ua.VariantType.UInt32)

    def over_the_limit(service, count):
        refused.extend([service] * (count > limits[service]))
        return "BadTooManyOperations" if count > limits[service] else None

    await state(limits if stated else dict.fromkeys(limits, 0))
    with refusing(plc, over_the_limit):
        async with open_link(plc.url, patient()) as link:
            command = COMMAND._replace(target_um=-stated)
            assert await link.exchange(command) == SAMPLE
            assert await link.read_command() == command._asdict()
    await state(dict.fromkeys(limits, 0))
    assert plc.writes[-1][-1].NodeId.Identifier == "Grinder.Command.heartbeat"
    assert bool(refused) != stated


async def test_a_busy_servers_refusal_is_one_lost_reply(plc):
    async with open_link(plc.url, patient()) as link:
        with refusing(plc, lambda *_: "BadResourceUnavailable"), pytest.raises(NoReply):
            await link.write(COMMAND)
        assert await link.read() == SAMPLE


async def test_a_server_that_ignores_an_index_gets_the_whole_array(plc):
    node = await plc.add("Reals", "Float", [1.0, 2.0, 3.0])
    async with open_link(
        plc.url, remapped("command", "target_um", "ns=3;s=Reals", ", index = 1")
    ) as link:
        await node.write_value([7.0, 2.0, 3.0], ua.VariantType.Float)
        await link.read()
        await link.write(COMMAND)
    assert await node.read_value() == [7.0, COMMAND.target_um, 3.0]


async def test_the_channel_is_renewed_between_rings_and_not_in_the_cut(plc):
    state = plc.node("Grinder.Status.state")
    async with open_link(plc.url, patient()) as link:
        session, tokens = link._connection._session, []
        for shown in (State.LOADING, State.READY, State.UNLOADING, State.EMPTY):
            await state.write_value(int(shown), ua.VariantType.UInt16)
            await link.read()
            session._renewed_s -= 0.3 * session.client.secure_channel_timeout / 1e3 * (shown != 1)
            await link.exchange(COMMAND)
            tokens.append(session.client.uaclient.protocol._connection.security_token.TokenId)
    assert [token - tokens[0] for token in tokens] == [0, 0, 1, 1]


async def test_a_handshake_that_is_cut_off_is_tried_again(plc):
    clients = plc.server.bserver.clients

    def cut_off_once(*_):
        if not cut:
            cut.append(clients[-1].transport.abort())

    cut = []
    with refusing(plc, cut_off_once):
        async with open_link(plc.url, patient()) as link:
            assert (await link.read(), len(cut)) == (SAMPLE, 1)


async def test_the_power_from_one_protocol_and_the_rest_from_the_other(plc):
    registers = RegisterPlc.standard(SAMPLE._replace(power_w=1500))
    async with over_tcp(registers) as url:
        for own, keys, power_w in [
            (plc.url, f"url = '{url}', address = 12", 1500),
            (url, f"url = '{plc.url}', node = 'ns=3;s=Grinder.Status.power_w'", SAMPLE.power_w),
        ]:
            config = patient(f"[link.status]\nkeep_standard = true\npower_w = {{{keys}}}")
            async with open_link(own, config, read_only=True) as link:
                assert await link.read() == SAMPLE._replace(power_w=power_w)


@module_fixture
async def guarded(tmp_path_factory):
    """A server that knows one client, one password and one user certificate."""
    folder = tmp_path_factory.mktemp("keys")
    keys = {
        name: identity(folder, name, name == "server") for name in ("server", "client", "other")
    }

    class Users:
        def get_user(self, iserver, username=None, password=None, certificate=None):
            known = (username, password) == ("edge", PASSWORD)
            return (
                User(UserRole.User)
                if known or certificate == keys["other"][0].read_bytes()
                else None
            )

    async def trust(certificate, _description):
        if certificate.public_bytes(serialization.Encoding.DER) != keys["client"][0].read_bytes():
            raise ServiceError(BadCertificateUntrusted.code)

    plc = await NodePlc().build(user_manager=Users())
    await plc.server.load_certificate(keys["server"][0])
    await plc.server.load_private_key(keys["server"][1])
    plc.server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    plc.server.set_certificate_validator(trust)
    await plc.start()
    plc.keys = keys
    plc.config = lambda more, client="client", server="server": patient(
        security_toml(keys[client], keys[server][0], more)
    )
    yield plc
    await plc.server.stop()


LOGIN = "user = 'edge'\npassword_env = 'GRINDER_PASSWORD'"


async def test_a_password_from_the_environment_reaches_no_log(guarded, monkeypatch, caplog):
    monkeypatch.setenv("GRINDER_PASSWORD", PASSWORD)
    config = guarded.config(LOGIN)
    # By name too: a server of another test may have quietened this logger.
    with caplog.at_level(logging.DEBUG), caplog.at_level(logging.DEBUG, "asyncua.server"):
        async with open_link(guarded.url, config) as link:
            assert await link.exchange(COMMAND) == SAMPLE
    assert caplog.records
    assert "schmier" not in caplog.text + config.model_dump_json() + repr(config)


@pytest.mark.parametrize(
    ("ending", "encoding"), [("", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")]
)
async def test_a_password_file_however_it_was_saved(guarded, tmp_path, ending, encoding):
    (tmp_path / "secret").write_bytes((PASSWORD + ending).encode(encoding))
    config = guarded.config(f"user = 'edge'\npassword_file = '{tmp_path}/secret'")
    async with open_link(guarded.url, config) as link:
        assert await link.read() == SAMPLE


async def test_logging_in_with_a_certificate_whose_key_is_encrypted(guarded, tmp_path, monkeypatch):
    certificate, key = guarded.keys["other"]
    locked = serialization.load_pem_private_key(key.read_bytes(), None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"open"),
    )
    (tmp_path / "key.pem").write_bytes(locked)
    login = f"user_certificate = '{certificate}'\nuser_private_key = '{tmp_path}/key.pem'\n"
    with pytest.raises(InputError, match="is encrypted: set key_password_file"):
        open_link(guarded.url, guarded.config(login))
    monkeypatch.setenv("KEY_PASSWORD", "open")
    config = guarded.config(login + "key_password_env = 'KEY_PASSWORD'")
    async with open_link(guarded.url, config) as link:
        assert await link.read() == SAMPLE


async def test_each_refusal_names_its_cause(guarded, plc, monkeypatch):
    monkeypatch.setenv("GRINDER_PASSWORD", "not " + PASSWORD)
    for url, config, cause in [
        (guarded.url, patient(), "takes only secured connections"),
        (guarded.url, guarded.config(LOGIN), "refused the login"),
        (guarded.url, guarded.config(""), "refused the login"),
        (guarded.url, guarded.config(LOGIN, client="other"), "does not trust this client"),
        (guarded.url, guarded.config(LOGIN, server="other"), "is not the one in link.opcua.server"),
        (plc.url, guarded.config(LOGIN), "does not offer Basic256Sha256"),
    ]:
        with pytest.raises(LinkError, match=cause) as refusal:
            await open_link(url, config).connect()
        assert "schmier" not in str(refusal.value)


async def test_the_secure_channel_is_renewed_under_traffic(guarded, monkeypatch):
    monkeypatch.setenv("GRINDER_PASSWORD", PASSWORD)
    monkeypatch.setattr(opcua_session, "CHANNEL_LIFETIME_MS", 400)
    tokens = set()
    async with open_link(guarded.url, guarded.config(LOGIN)) as link, asyncio.timeout(20):
        channel = link._connection._session.client.uaclient.protocol._connection
        while len(tokens) < 4:
            assert await link.exchange(COMMAND) == SAMPLE
            tokens.add(channel.security_token.TokenId)
