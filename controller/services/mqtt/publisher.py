"""Publishes the part log's rings and what is found later, each at least once and in order."""

import asyncio
import hashlib
import json
import logging
import re
import socket
import threading
import time
from contextlib import closing, suppress
from typing import Any

from controller.errors import InputError
from controller.services.mqtt.broker import Broker
from controller.services.mqtt.cursor import Cursor, load_cursor, save_cursor
from controller.services.service import ServiceContext
from controller.storage.part_log.recent import log_id, rings_after, rows_after
from controller.stream.batch import Batch

_MESSAGE_VERSION = 1
_PAGE_ROWS = 200
_POLL_S = 0.5
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 5.0
_LAST_RING_S = 0.3  # for the part log, which is written by another thread
_WIND_UP_S = 1.8

log = logging.getLogger(__name__)


class MqttPublisher:
    def __init__(self, context: ServiceContext) -> None:
        self.connected = False
        config, self._data = context.config, context.data
        level = re.sub(r"[^\w.-]+", "-", config.machine.name).strip("-") or "grinder"
        self._topic = config.mqtt.topic or f"sparkout/{level}"
        self._cursor = load_cursor(self._data)
        # The same after a restart, so that the broker drops the old session and its last will.
        identity = ascii((socket.gethostname(), self._data.resolve())).encode()
        client_id = f"sparkout{hashlib.sha256(identity).hexdigest()[:15]}"
        self._broker = Broker(config.mqtt, client_id, f"{self._topic}/status")
        self._stopping = threading.Event()

    def take(self, batch: Batch) -> None:
        """Nothing: only what has reached the part log is published."""

    async def run(self) -> None:
        worker = asyncio.ensure_future(asyncio.to_thread(self._work))
        try:
            await asyncio.shield(worker)
        except asyncio.CancelledError:
            self._stopping.set()
            await asyncio.wait([worker], timeout=_WIND_UP_S)
            raise

    def _work(self) -> None:
        where = f"{self._broker.host} port {self._broker.port}"
        retry_s, said = _FIRST_RETRY_S, None
        while not self._stopping.is_set():
            try:
                with closing(self._broker):
                    self._broker.connect()
                    self.connected = True
                    log.info("publishing to MQTT at %s under %s", where, self._topic)
                    self._publish_page()
                    retry_s, said = _FIRST_RETRY_S, None
                    self._follow_log()
            except (OSError, InputError) as error:
                if said != (problem := str(error).rstrip(".")):
                    log.warning("MQTT at %s: %s; records wait in the part log", where, problem)
                said = problem
            finally:
                self.connected = False
            self._stopping.wait(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    def _follow_log(self) -> None:
        while not self._stopping.is_set():
            if not self._publish_page():
                self._stopping.wait(_POLL_S)
                self._broker.keep_alive()
        time.sleep(_LAST_RING_S)
        self._publish_page()
        self._broker.sign_off()

    def _publish_page(self) -> bool:
        """False if there was nothing new."""
        if (current := log_id(self._data)) != self._cursor.log_id:
            self._cursor = Cursor(log_id=current)
        cursor = self._cursor
        # Read in this order and cut to the rings sent, no measurement or doubt overtakes its ring.
        later = {
            kind: rows_after(self._data, f"{kind}s", getattr(cursor, f"{kind}_id"), _PAGE_ROWS)
            for kind in ("measurement", "doubt", "slide")
        }
        rings = rings_after(self._data, cursor.ring_id, _PAGE_ROWS)
        page = {"ring": rings} | (later if len(rings) < _PAGE_ROWS else {})
        page = {kind: rows for kind, rows in page.items() if rows}
        if not page:
            return False
        self._broker.publish([self._message(kind, row) for kind in page for row in page[kind]])
        for kind, rows in page.items():
            setattr(cursor, f"{kind}_id", rows[-1]["id"])
        with suppress(OSError):  # a full disk has its own fault; here it costs only repeats
            save_cursor(self._data, cursor)
        return True

    def _message(self, kind: str, record: dict[str, Any]) -> tuple[str, str]:
        head = {"format_version": _MESSAGE_VERSION, "log_id": self._cursor.log_id}
        return f"{self._topic}/{kind}", json.dumps(head | record)
