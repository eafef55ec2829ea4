"""One connection at a time to an MQTT broker. Everything blocks; any failure is an OSError."""

import os
import ssl
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from paho.mqtt.client import Client, error_string
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from controller.config.secret import read_secret
from controller.config.shop_floor import Mqtt
from controller.errors import InputError

_KEEPALIVE_S = 15
_ANSWER_S = 10.0


class Broker:
    _client: Client

    def __init__(self, settings: Mqtt, client_id: str, status_topic: str) -> None:
        self.host = settings.host or ""
        self.port = settings.port or (8883 if settings.tls else 1883)
        self._user = settings.user
        self._password = read_secret("mqtt.password", settings.password_file, settings.password_env)
        self._tls = _tls_context(settings.ca_file) if settings.tls else None
        self._client_id, self._status_topic = client_id, status_topic

    def connect(self) -> None:
        # A new client each time, so that it holds no queue besides the part log.
        client = Client(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
        self._client = client
        answers: list[ReasonCode] = []
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
        client.will_set(self._status_topic, "offline", qos=1, retain=True)
        if self._user:
            client.username_pw_set(self._user, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        client.connect(self.host, self.port, _KEEPALIVE_S)
        try:
            self._until(lambda: bool(answers))
        finally:
            if answers and answers[0].is_failure:
                raise ConnectionError(f"the broker refused: {answers[0]}")
        self.publish([(self._status_topic, "online")], retain=True)

    def publish(self, messages: Iterable[tuple[str, str]], *, retain: bool = False) -> None:
        """Returns once the broker has confirmed them all."""
        sent = [self._client.publish(*message, qos=1, retain=retain) for message in messages]
        if failure := next((message.rc for message in sent if message.rc), None):
            raise ConnectionError(error_string(failure))
        self._until(lambda: all(message.is_published() for message in sent))

    def keep_alive(self, wait_s: float = 0.0) -> None:
        if failure := self._client.loop(wait_s):
            raise ConnectionError(error_string(failure))

    def sign_off(self) -> None:
        self.publish([(self._status_topic, "offline")], retain=True)
        self._client.disconnect()

    def close(self) -> None:
        if (connection := self._client.socket()) is not None:
            with suppress(OSError):
                connection.close()

    def _until(self, done: Callable[[], bool]) -> None:
        give_up_s = time.monotonic() + _ANSWER_S
        while not done():
            if time.monotonic() > give_up_s:
                raise TimeoutError(f"no answer for {_ANSWER_S:.0f} s")
            self.keep_alive(0.1)


def _tls_context(ca_file: str | None) -> ssl.SSLContext:
    try:
        path = Path(os.path.expandvars(ca_file)).expanduser() if ca_file else None
        return ssl.create_default_context(cafile=path)
    except ssl.SSLError:
        raise InputError(f"mqtt.ca_file: {ca_file} holds no PEM certificate") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"mqtt.ca_file: cannot read {ca_file}: {error}") from None
