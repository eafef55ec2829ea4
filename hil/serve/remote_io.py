"""A remote I/O module beside a relay machine: two analogue values, and contacts both ways."""

import math
import struct
from collections.abc import Sequence

from pymodbus.constants import ExcCodes

from controller.contract import U16_WRAP, Advice, Lead, Stage, State, Verdict
from hil.serve.endpoint import Machine
from hil.serve.requests import (
    MAX_READ_REGISTERS,
    SPAN,
    Refused,
    register_reply,
    span_of,
    within,
    written,
)

COILS = ("offer", "rough", "finish", "spark_out", "retract", "good", "reject", "dress", "heartbeat")
_STAGES = {
    "rough": Stage.ROUGH,
    "finish": Stage.FINISH,
    "spark_out": Stage.SPARK_OUT,
    "retract": Stage.UNLOAD,
}
_INPUTS = struct.Struct(">hi")  # power and position
_COUNTS_PER_W = 27648 / 10_000
_COUNTS_PER_UM = 10
_MAX_READ_BITS = 2000
_COIL_VALUES = {b"\x00\x00": False, b"\xff\x00": True}


def _counts(value: float, bits: int) -> int:
    """A broken wire reads as the lowest number."""
    end = 1 << bits - 1
    return -end if math.isnan(value) else round(min(max(value, -end), end - 1))


def _bit_reply(bits: Sequence[bool], body: bytes) -> bytes:
    address, count = span_of(body, _MAX_READ_BITS)
    number = sum(bit << at for at, bit in enumerate(bits[within(address, count, len(bits))]))
    size = (count + 7) // 8
    return bytes([size]) + number.to_bytes(size, "little")


class RemoteIo:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._coils = [False] * len(COILS)
        self._heartbeat = 0
        self.functions = {
            1: lambda body: _bit_reply(self._coils, body),
            2: self._read_contacts,
            4: self._read_inputs,
            5: self._write_coil,
            15: self._write_coils,
        }

    def _read_contacts(self, body: bytes) -> bytes:
        status = self._machine.status()
        running, dressing, manual = (
            status.state == state for state in (State.READY, State.DRESSING, State.MANUAL)
        )
        assisted = running and status.lead == Lead.CONTROLLER
        return _bit_reply((running, dressing, manual, assisted), body)

    def _read_inputs(self, body: bytes) -> bytes:
        status = self._machine.status()
        power = _counts(status.power_w * _COUNTS_PER_W, 16)
        position = _counts(status.position_um * _COUNTS_PER_UM, 32)
        return register_reply(_INPUTS.pack(power, position), *span_of(body, MAX_READ_REGISTERS))

    def _write_coil(self, body: bytes) -> bytes:
        if body[2:] not in _COIL_VALUES:
            raise Refused(ExcCodes.ILLEGAL_VALUE)
        self._switch(int.from_bytes(body[:2]), [_COIL_VALUES[body[2:]]])
        return body

    def _write_coils(self, body: bytes) -> bytes:
        address, count, values = written(body, bits_each=1)
        number = int.from_bytes(values, "little")
        self._switch(address, [bool(number >> at & 1) for at in range(count)])
        return body[: SPAN.size]

    def _switch(self, address: int, values: list[bool]) -> None:
        self._coils[within(address, len(values), len(COILS))] = values
        closed = {name for name, coil in zip(COILS, self._coils, strict=True) if coil}
        if ("heartbeat" in closed) != self._heartbeat % 2:
            self._heartbeat = (self._heartbeat + 1) % U16_WRAP
        status = self._machine.status()
        stage = Stage.GAP if "offer" in closed else Stage.IDLE
        if status.state == State.READY:
            stage = max((_STAGES[name] for name in closed & _STAGES.keys()), default=stage)
        verdict = Verdict.GOOD if "good" in closed else Verdict.UNKNOWN
        verdict = Verdict.REJECT if "reject" in closed else verdict
        part = status.part_number % U16_WRAP  # contacts mean whichever ring is in
        dress = int("dress" in closed)
        self._machine.write(Advice(part, stage, 100, verdict, dress, self._heartbeat))
