import json
import logging
import math
import socket
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest

from controller.core.faults import Fault
from controller.core.messages import Notice, NoticeKind, RingMeasured
from controller.fault_guide import FAULTS
from controller.services.page import gate, server
from controller.services.page import state as page_state
from controller.services.page.access import TOKEN_FILE, URL_FILE
from controller.services.page.routes import ACTION_BURST
from controller.storage.part_log.log import PartLog
from tests.part_logs import at, ring
from tests.shop_floor import ask, eventually, shop_floor


def token_of(floor):
    assert floor.url
    return (floor.data / TOKEN_FILE).read_text().strip()


def act(floor, action="abort", headers=None, **more):
    usual = {"Authorization": f"Bearer {token_of(floor)}", "Content-Type": "application/json"}
    body = json.dumps({"action": action, **more})
    return ask(floor.url, "/api/v1/actions", "POST", body, usual | (headers or {}))


def connect(floor):
    return socket.create_connection(("127.0.0.1", urlsplit(floor.url).port), timeout=20)


def test_the_state_has_rings_measurements_and_the_faults_remedy(floor):
    floor.view = {"fault": Fault.NO_RING, "fault_detail": "no contact"}
    floor.send(at(0, ring(7)), at(1, ring(8, cycle_s=math.nan)), at(2, RingMeasured(7, -1.5, True)))
    state = eventually(lambda: (state := floor.state())["rings"] and state)
    assert [(r["part_number"], r["cycle_s"], r["measured_error_um"]) for r in state["rings"]] == [
        (7, 4.0, -1.5),
        (8, None, None),
    ]
    assert state["fault"]["remedy"] == FAULTS[Fault.NO_RING].remedy
    assert (state["live"]["force_n"], state["counts"]["good"]) == (171, 2)


def test_the_last_rings_are_there_after_a_restart(config, tmp_path):
    part_log = PartLog(config, tmp_path)
    part_log.store(at(0, ring(7)))
    part_log.store(at(1, RingMeasured(7, 0.5, True)))
    with shop_floor(config, tmp_path) as floor:
        floor.send(at(0, ring(7)), at(1, RingMeasured(7, 0.5, True)))
        rings = eventually(lambda: len(rings := floor.state()["rings"]) == 2 and rings)
    assert rings[0] == rings[1]


def test_stale_data_says_why_and_a_silent_loop_takes_only_stops(floor, monkeypatch):
    eventually(lambda: floor.state()["stale"] is None)
    floor.link_problem = "refused"
    eventually(lambda: floor.state()["stale"] == "No link to the machine: refused")
    floor.link_problem, floor.hung = None, True
    monkeypatch.setattr(page_state, "STALE_S", 0.2)
    eventually(lambda: floor.send(rows=b"") or "no new samples" in (floor.state()["stale"] or ""))
    eventually(lambda: floor.state()["stale"] == "The control loop is not answering")
    assert [act(floor, "resume").status, act(floor, "abort").status] == [503, 202]


def test_an_action_reaches_the_daemon_with_who_gave_it(floor):
    assert act(floor, "size_offset", {"Origin": floor.url.rstrip("/")}, value_um=-5).status == 202
    assert floor.notices == [(Notice(NoticeKind.SIZE_OFFSET, -5.0), "page 127.0.0.1")]


@pytest.mark.parametrize(
    ("headers", "more", "status"),
    [
        ({"Authorization": ""}, {}, 401),
        ({"Authorization": "Bearer "}, {}, 401),
        ({"Authorization": "Bearer nöt-the-token-at-all"}, {}, 401),
        ({"Origin": "http://other.invalid"}, {}, 403),
        ({"Origin": "null"}, {}, 403),
        ({"Host": "other.invalid", "Origin": "http://other.invalid"}, {}, 403),
        ({"Content-Type": "text/plain"}, {}, 415),
        ({}, {"padding": "x" * 1000}, 413),
        ({}, {"action": "size_offset", "value_um": 5.1}, 400),
    ],
)
def test_a_refused_control_does_nothing_and_is_logged(floor, caplog, headers, more, status):
    response = act(floor, headers=headers, **more)
    assert (response.status, floor.notices) == (status, [])
    assert json.loads(response.body)["error"] in caplog.text


def test_a_name_must_be_allowed_even_to_read(config, tmp_path):
    with shop_floor(config, tmp_path, page={"port": 0, "allowed_hosts": ["Line1.test"]}) as floor:
        hosts = ["line1.test:8730", "localhost", "[::1]:1", "line1.test.other.invalid", ""]
        statuses = [ask(floor.url, "/", headers={"Host": host}).status for host in hosts]
    assert statuses == [200, 200, 200, 403, 403]


def test_no_other_site_may_frame_it(floor):
    assert "frame-ancestors 'none'" in ask(floor.url, "/").getheader("Content-Security-Policy")


def test_the_token_reaches_no_log(config, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    with shop_floor(config, tmp_path) as floor, connect(floor) as client:
        token = token_of(floor)
        act(floor)
        client.sendall(f"GET / HTTP/1.1\r\nAuthorization: Bearer {token}\x01\r\n\r\n".encode())
        assert b" 400 " in client.recv(100)
    assert "operator page at" in caplog.text
    assert token not in caplog.text


def test_too_many_requests_never_block_an_abort(config, tmp_path, monkeypatch):
    monkeypatch.setattr(gate, "REQUESTS_PER_S", 2)
    with shop_floor(config, tmp_path) as floor:
        eventually(lambda: act(floor, "dress_next").status == 429)
        eventually(lambda: ask(floor.url, "/api/v1/state").status == 429)
        assert len(floor.notices) >= ACTION_BURST
        assert act(floor, "abort").status == 202


def test_hung_clients_make_room_for_a_live_one(config, tmp_path, monkeypatch):
    monkeypatch.setattr(gate, "MAX_CLIENTS", 4)
    with shop_floor(config, tmp_path) as floor, ExitStack() as stack:
        hung = []
        for _ in range(6):
            hung.append(stack.enter_context(connect(floor)))
            assert act(floor).status == 202
        with suppress(ConnectionResetError):
            assert hung[0].recv(1) == b""
        hung[-1].sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert b" 200 " in hung[-1].recv(100)


def test_a_busy_default_port_gives_way_to_a_free_one(config, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as other:
        monkeypatch.setattr(server, "DEFAULT_PAGE_PORT", other.getsockname()[1])
        with shop_floor(config, tmp_path, page={}) as floor:
            assert floor.url.startswith("http://127.0.0.1:")
            assert floor.state()["machine"] == config.machine.name
    assert not (tmp_path / URL_FILE).exists()


def test_a_busy_chosen_port_is_waited_for(config, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(server, "_RETRY_S", 0.02)
    other = socket.create_server(("127.0.0.1", 0))
    port = other.getsockname()[1]
    with other, shop_floor(config, tmp_path, page={"port": port}) as floor:
        eventually(lambda: "still trying" in caplog.text)
        other.close()
        assert floor.url == f"http://127.0.0.1:{port}/"
