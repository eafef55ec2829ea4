"""Against a real Mosquitto on loopback."""

import getpass
import json
import shutil
import socket
import ssl
import subprocess
from pathlib import Path

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from controller.core.messages import RingMeasured, RingsDoubted
from controller.errors import InputError
from controller.link.certificates import make_certificate
from controller.services.mqtt import publisher
from controller.services.mqtt.cursor import CURSOR_FILE, load_cursor
from controller.storage.part_log.log import PartLog
from tests.needs import tool
from tests.part_logs import SLIDE, at, ring
from tests.shop_floor import eventually, shop_floor

TOPIC = "sparkout/Example-grinder"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Mosquitto:
    """A broker, and a subscriber whose session outlasts the broker's restarts."""

    def __init__(self, folder):
        self.folder, self.port, self.messages = folder, free_port(), []
        self.client = Client(CallbackAPIVersion.VERSION2, "mes", clean_session=False)
        self.client.reconnect_delay_set(0.05, 0.05)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.process = None

    def start(self, more=""):
        settings = self.folder / "mosquitto.conf"
        settings.write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nlog_dest none\n"
            f"persistence true\npersistence_location {self.folder}/\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{more}"
        )
        self.process = subprocess.Popen([tool("mosquitto"), "-c", settings])
        if not self.client.host:
            subscribed = []
            self.client.on_connect = lambda client, *_: client.subscribe("#", qos=1)
            self.client.on_subscribe = lambda *_: subscribed.append(True)
            self.client.connect_async("127.0.0.1", self.port)
            self.client.loop_start()
            eventually(lambda: subscribed)

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()

    def got(self, topic):
        return [message.payload for message in self.messages if message.topic == topic]

    def rings(self, topic=TOPIC):
        return [json.loads(payload)["part_number"] for payload in self.got(f"{topic}/ring")]


@pytest.fixture
def broker(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(publisher, "_POLL_S", 0.02)
    monkeypatch.setattr(publisher, "_PAGE_ROWS", 4)
    broker = Mosquitto(tmp_path_factory.mktemp("broker"))
    yield broker
    broker.client.disconnect()
    broker.client.loop_stop()
    broker.stop()


def publishing(config, data, port, **more):
    settings = {"host": "127.0.0.1", "port": port, **more}
    return shop_floor(config, data, page={"enabled": False}, mqtt=settings)


def grind(part_log, numbers):
    for number in numbers:
        part_log.store(at(number, ring(number)))


def test_it_catches_up_after_an_outage_and_after_a_restart(broker, config, tmp_path, caplog):
    part_log = PartLog(config, tmp_path)
    broker.start()
    with publishing(config, tmp_path, broker.port):
        grind(part_log, [1])
        eventually(lambda: load_cursor(tmp_path).ring_id == 1 and broker.rings())
        broker.stop()
        eventually(lambda: "records wait" in caplog.text)
        grind(part_log, range(2, 12))
        part_log.store(at(12, RingMeasured(11, -0.5, True)))
        broker.start()
        measurement = json.loads(eventually(lambda: broker.got(f"{TOPIC}/measurement"))[0])
        # The broker may repeat the first, if it went down before the subscriber's receipt.
        assert broker.rings()[-11:] == list(range(1, 12))
        broker.messages.clear()
        grind(part_log, [12])  # just before the daemon ends
    eventually(lambda: broker.got(f"{TOPIC}/status")[-1:] == [b"offline"])
    grind(part_log, [13, 14])
    with publishing(config, tmp_path, broker.port):
        eventually(lambda: 14 in broker.rings())
    assert broker.rings() == [12, 13, 14]
    assert (measurement["ring_id"], measurement["error_um"]) == (11, -0.5)
    record = json.loads(broker.got(f"{TOPIC}/ring")[0])
    assert (record["format_version"], record["id"], record["verdict"]) == (1, 12, "good")


def test_a_version_1_cursor_of_another_log_skips_nothing(broker, config, tmp_path):
    shutil.copy(Path(__file__).with_name("cursor-v1.json"), tmp_path / CURSOR_FILE)
    assert load_cursor(tmp_path).ring_id == 14
    grind(PartLog(config, tmp_path), [1, 2])
    broker.start()
    with publishing(config, tmp_path, broker.port, topic="hall 2/line"):
        eventually(lambda: broker.rings("hall 2/line") == [1, 2])


def test_tls_and_a_password(broker, config, tmp_path, monkeypatch, caplog):
    folder, port = broker.folder, free_port()
    for name in ("broker", "stranger"):
        certificate, key = make_certificate(name, f"urn:{name}", ["127.0.0.1"], 1, server=True)
        (folder / f"{name}.pem").write_text(ssl.DER_cert_to_PEM_cert(certificate))
        (folder / f"{name}.key").write_bytes(key)
    users = folder / "users"
    subprocess.run([tool("mosquitto_passwd"), "-c", "-b", users, "line1", "s3cret"], check=True)
    broker.start(
        f"listener {port} 127.0.0.1\npassword_file {users}\n"
        f"certfile {folder}/broker.pem\nkeyfile {folder}/broker.key\n"
    )
    grind(PartLog(config, tmp_path), [1])

    def attempt(trusted, password, outcome):
        monkeypatch.setenv("PASSWORD", password)
        login = {"user": "line1", "password_env": "PASSWORD"}
        with publishing(config, tmp_path, port, tls=True, ca_file=str(folder / trusted), **login):
            eventually(outcome)

    attempt("stranger.pem", "s3cret", lambda: "certificate verify failed" in caplog.text)
    attempt("broker.pem", "s3cret?", lambda: "refused: Not authorized" in caplog.text)
    assert broker.rings() == []
    attempt("broker.pem", "s3cret", broker.rings)
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize("content", ["", "[]", '{"format_version": 1, "ring_id": -1}'])
def test_a_damaged_cursor_starts_again(tmp_path, content):
    (tmp_path / CURSOR_FILE).write_text(content)
    assert load_cursor(tmp_path).ring_id == 0


def test_a_newer_cursor_is_refused(tmp_path):
    (tmp_path / CURSOR_FILE).write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="upgrade sparkout"):
        load_cursor(tmp_path)


def test_a_doubt_follows_its_ring_once(broker, config, tmp_path):
    part_log = PartLog(config, tmp_path)
    grind(part_log, [1, 2, 3, 1, 2])
    part_log.store(at(9, RingsDoubted((1, 2), True, "too large")))
    part_log.store(at(9, SLIDE))
    broker.start()
    with publishing(config, tmp_path, broker.port):
        (slide,) = eventually(lambda: broker.got(f"{TOPIC}/slide"))
    eventually(lambda: b"offline" in broker.got(f"{TOPIC}/status"))
    kinds = [message.topic.rpartition("/")[2] for message in broker.messages]
    assert kinds[1:-1] == ["ring"] * 5 + ["doubt"] * 2 + ["slide"]
    doubts = map(json.loads, broker.got(f"{TOPIC}/doubt"))
    assert [(doubt["ring_id"], doubt["in_doubt"]) for doubt in doubts] == [(4, True), (5, True)]
    assert json.loads(slide)["backlash_um"] == 4.2
