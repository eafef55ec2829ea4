"""The contract as a Modbus TCP server: FC3, FC16 and FC23, for any unit id."""

import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from controller.contract import (
    COMMAND_ADDRESS,
    COMMAND_LAYOUT,
    STATUS_ADDRESS,
    STATUS_LAYOUT,
    Command,
)
from hil.serve.endpoint import Endpoint, Machine, cannot_listen

_FUNCTIONS = (3, 16, 23)
_STATUS_COUNT = STATUS_LAYOUT.size // 2
_COMMAND_COUNT = COMMAND_LAYOUT.size // 2
_STATUS_WORDS = struct.Struct(f">{_STATUS_COUNT}H")
_COMMAND_WORDS = struct.Struct(f">{_COMMAND_COUNT}H")
_ANY_UNIT = 0


def _device(machine: Machine) -> SimDevice:
    async def on_access(
        function: int,
        _start: int,
        address: int,
        count: int,
        registers: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        if function not in _FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        if written is not None:
            if (address, count) != (COMMAND_ADDRESS, _COMMAND_COUNT):
                return ExcCodes.ILLEGAL_ADDRESS  # a command is always written whole
            machine.write(Command(*COMMAND_LAYOUT.unpack(_COMMAND_WORDS.pack(*written))))
        elif address < COMMAND_ADDRESS:
            registers[:_STATUS_COUNT] = _STATUS_WORDS.unpack(STATUS_LAYOUT.pack(*machine.status()))
        return None

    blocks = [
        SimData(STATUS_ADDRESS, count=_STATUS_COUNT, datatype=DataType.REGISTERS, readonly=True),
        SimData(COMMAND_ADDRESS, count=_COMMAND_COUNT, datatype=DataType.REGISTERS),
    ]
    return SimDevice(_ANY_UNIT, blocks, action=on_access)


@asynccontextmanager
async def serve_modbus(machine: Machine, endpoint: Endpoint) -> AsyncIterator[int]:
    """Yields the port."""
    server = ModbusTcpServer(_device(machine), address=(endpoint.host, endpoint.port))
    try:
        # What `listen` does, except that it would swallow the reason for a failure.
        server.transport = listener = await server.call_create()
    except OSError as error:
        raise cannot_listen(endpoint, error) from None
    try:
        yield listener.sockets[0].getsockname()[1]
    finally:
        server.close()
