"""Serving a machine at a URL, over whichever protocol the URL names."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from hil.serve.endpoint import Identity, Machine, parse_endpoint


@asynccontextmanager
async def serve(machine: Machine, url: str, identity: Identity | None = None) -> AsyncIterator[str]:
    """Serve `machine`, and yield the URL with the port that was bound.

    With an `identity`, OPC UA is offered signed and encrypted only.
    """
    endpoint = parse_endpoint(url)
    # Each library takes a good part of a second to import.
    if endpoint.scheme == "modbus":
        from hil.serve.modbus import serve_modbus

        server = serve_modbus(machine, endpoint)
    else:
        from hil.serve.opcua import serve_opcua

        server = serve_opcua(machine, endpoint, identity)
    async with server as port:
        yield str(endpoint._replace(port=port))
