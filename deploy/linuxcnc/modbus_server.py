#!/usr/bin/python3
"""A HAL component that shows the assist contract's registers over Modbus TCP.

It needs only the system's Python and LinuxCNC's `hal` module.
"""

import argparse
import math
import selectors
import signal
import socket
import struct
import sys

import hal

STATUS = struct.Struct(">HHIHHHHIffffffIf")
ADVICE = struct.Struct(">HHHHHH")
ADVICE_ADDRESS = 100
CONTRACT_VERSION = 101
HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
SPAN = struct.Struct(">HH")  # address and count
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
LOOK_S = 0.01
FLOAT32_MAX = 3e38

CYCLE = ("state", "stage", "lead", "parts-since-dress", "part-number")
READINGS = ("position-um", "power-w", "force-n", "wheel-speed-m-s", "work-speed-rev-s", "gauge-um")


class Refused(Exception):
    """With the Modbus exception code."""


def whole(value: float, bits: int) -> int:
    return round(value) % (1 << bits) if math.isfinite(value) else 0


def single(value: float) -> float:
    return value if abs(value) < FLOAT32_MAX else math.nan


class Contract:
    def __init__(self, max_override_percent: int) -> None:
        self.pins = pins = hal.component("sparkout")
        for name in (*CYCLE, *READINGS, "clock-s", "measured-part", "measured-error-um"):
            pins.newpin(name, hal.HAL_FLOAT, hal.HAL_IN)
        for name in ("force-n", "gauge-um", "measured-error-um"):
            pins[name] = math.nan  # until something drives it
        for name in ("automatic", "changing"):
            pins.newpin(name, hal.HAL_BIT, hal.HAL_IN)
        for name in ("advised-stage", "advised-verdict", "feed-share"):
            pins.newpin(name, hal.HAL_FLOAT, hal.HAL_OUT)
        for name in ("heartbeat", "dress"):
            pins.newpin(name, hal.HAL_BIT, hal.HAL_OUT)
        self._max_override = max_override_percent
        self._advice = bytearray(ADVICE.size)
        self._heartbeat = 0
        self._cycle = [0] * len(CYCLE)

    def follow(self) -> None:
        """Passes the advice on. Stage and verdict count only for the ring that they name."""
        pins, most = self.pins, self._max_override
        part, stage, override, verdict, dress, heartbeat = ADVICE.unpack(self._advice)
        this_ring = part == whole(pins["part-number"], 16)
        pins["feed-share"] = min(override, most) / most if most else 1.0
        pins["advised-verdict"] = verdict if this_ring and verdict in (1, 2) else 0
        pins["advised-stage"] = stage if this_ring and stage in (2, 3, 4, 5, 7) else 0
        pins["dress"] = dress == 1
        if heartbeat != self._heartbeat:
            self._heartbeat, pins["heartbeat"] = heartbeat, not pins["heartbeat"]

    def answer(self, request: bytes) -> bytes:
        function, body = request[0], request[1:]
        try:
            if function == 3:
                return request[:1] + self._read(body)
            if function == 6:
                self._write(body[:2] + b"\x00\x01\x02" + body[2:])
                return request
            if function == 16:
                self._write(body)
                return request[:5]
            if function == 23:
                self._read(body[:4])  # a request that is refused writes nothing
                self._write(body[4:])
                return request[:1] + self._read(body[:4])
            raise Refused(ILLEGAL_FUNCTION)
        except Refused as refusal:
            return bytes([function | 0x80, *refusal.args])

    def _read(self, span: bytes) -> bytes:
        address, count = SPAN.unpack(span) if len(span) == SPAN.size else (0, 0)
        if not 1 <= count <= 125:
            raise Refused(ILLEGAL_VALUE)
        if address < ADVICE_ADDRESS:
            block, start = self._status(), 2 * address
        else:
            block, start = bytes(self._advice), 2 * (address - ADVICE_ADDRESS)
        if start + 2 * count > len(block):
            raise Refused(ILLEGAL_ADDRESS)
        return bytes([2 * count]) + block[start : start + 2 * count]

    def _write(self, body: bytes) -> None:
        values = body[5:]
        if not values or not len(values) == body[4] == 2 * SPAN.unpack_from(body)[1]:
            raise Refused(ILLEGAL_VALUE)
        start = 2 * (SPAN.unpack_from(body)[0] - ADVICE_ADDRESS)
        if not 0 <= start <= ADVICE.size - len(values):
            raise Refused(ILLEGAL_ADDRESS)
        self._advice[start : start + len(values)] = values
        self.follow()

    def _status(self) -> bytes:
        pins = self.pins
        was_changing, cycle = pins["changing"], [whole(pins[name], 32) for name in CYCLE]
        if not was_changing and not pins["changing"]:
            self._cycle = cycle
        state, stage, lead, parts_since_dress, part_number = self._cycle
        if not pins["automatic"]:
            state = stage = 0
        return STATUS.pack(
            CONTRACT_VERSION,
            state & 0xFFFF,
            whole(pins["clock-s"] * 1e6, 32),
            self._heartbeat,
            stage & 0xFFFF,
            lead & 0xFFFF,
            min(parts_since_dress, 0xFFFF),
            part_number,
            *(single(pins[name]) for name in READINGS),
            whole(pins["measured-part"], 32),
            single(pins["measured-error-um"]),
        )


def talk(client: socket.socket, received: bytearray, contract: Contract) -> bool:
    """Answers each whole request. False once the client has gone, or does not speak Modbus."""
    try:
        data = client.recv(4096)
        received += data
        while len(received) > HEADER.size:
            transaction, protocol, length, unit = HEADER.unpack_from(received)
            if protocol or not 2 <= length <= 254:
                return False
            if len(received) < 6 + length:
                break
            reply = contract.answer(bytes(received[HEADER.size : 6 + length]))
            client.sendall(HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
            del received[: 6 + length]
    except OSError:  # which includes a client that asks and never listens
        return False
    return bool(data)


def serve(listener: socket.socket, contract: Contract) -> None:
    selector = selectors.DefaultSelector()
    selector.register(listener, selectors.EVENT_READ)
    while True:
        for key, _ in selector.select(LOOK_S):
            if key.fileobj is listener:
                client, _ = listener.accept()
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                selector.register(client, selectors.EVENT_READ, bytearray())
            elif not talk(key.fileobj, key.data, contract):
                selector.unregister(key.fileobj)
                key.fileobj.close()
        contract.follow()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=5020)
    parser.add_argument("--max-override", type=int, required=True, metavar="PERCENT")
    args = parser.parse_args()
    try:
        family = socket.AF_INET6 if ":" in args.host else socket.AF_INET
        listener = socket.create_server((args.host, args.port), family=family)
    except (OSError, OverflowError) as error:
        sys.exit(f"sparkout: cannot listen on {args.host}, port {args.port}: {error}")
    contract = Contract(args.max_override)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    contract.pins.newpin("port", hal.HAL_FLOAT, hal.HAL_OUT)
    contract.pins["port"] = listener.getsockname()[1]
    contract.pins.ready()
    try:
        serve(listener, contract)
    finally:
        contract.pins.exit()


if __name__ == "__main__":
    main()
