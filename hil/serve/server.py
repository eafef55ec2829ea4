"""Serving a machine at a URL, over whichever protocol the URL names."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from controller.errors import InputError
from hil.serve.endpoint import Identity, Interface, Machine, parse_endpoint


@asynccontextmanager
async def serve(
    machine: Machine,
    url: str,
    identity: Identity | None = None,
    *,
    interface: Interface = "position",
    recipe: Callable[[], int] | None = None,
) -> AsyncIterator[str]:
    """Serve `machine`, and yield the URL with the port that was bound.

    With an `identity`, OPC UA is offered signed and encrypted only. A `recipe` is served
    in the register after the status, or as the node `Grinder.recipe`.
    """
    endpoint = parse_endpoint(url)
    # Each library takes a good part of a second to import.
    if endpoint.scheme == "modbus":
        from hil.serve.modbus import serve_modbus
        from hil.serve.registers import Registers
        from hil.serve.remote_io import RemoteIo

        assisted = interface == "assist"
        device = (
            RemoteIo(machine) if interface == "remote-io" else Registers(machine, assisted, recipe)
        )
        server = serve_modbus(device.functions, endpoint)
    elif interface == "remote-io":
        raise InputError(f"cannot serve {url!r}: a remote I/O module speaks only Modbus")
    else:
        from hil.serve.opcua import serve_opcua

        server = serve_opcua(machine, endpoint, identity, interface == "assist", recipe)
    async with server as port:
        yield str(endpoint._replace(port=port))
