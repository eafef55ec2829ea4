"""The contract as an OPC UA server. Nobody is an administrator, and the status is read-only."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from datetime import UTC
from pathlib import Path

from asyncua import ua
from asyncua.common.callback import CallbackType, ServerItemCallback
from asyncua.common.node import Node
from asyncua.server.server import Server
from asyncua.ua.attribute_ids import AttributeIds
from cryptography import x509

from controller.contract import OPCUA_NAMESPACE, Advice, Command, Status
from controller.errors import InputError
from hil.serve.endpoint import ASSIST_STATUS_NAMES, Endpoint, Identity, Machine, cannot_listen
from hil.serve.opcua_cyclic import CyclicService, Message, TypedNodes

_APPLICATION_URI = "urn:sparkout:plant"
_SUBSCRIPTION_PERIOD_S = 0.2
_VALUE = AttributeIds.Value


def _variant_type(name: str, annotation: type) -> ua.VariantType:
    if annotation is float:
        return ua.VariantType.Float
    wide = name in ("clock_us", "part_number", "measured_part")
    return ua.VariantType.UInt32 if wide else ua.VariantType.UInt16


class _Nodes:
    """Keeps the address space and the machine in step."""

    def __init__(
        self, server: Server, machine: Machine, assisted: bool, recipe: Callable[[], int] | None
    ) -> None:
        self._server = server
        self.message: type[Message] = Advice if assisted else Command
        self._space = server.iserver.aspace
        self._machine, self._recipe = machine, recipe
        self._recipe_nodes: TypedNodes = []
        self.status_nodes: TypedNodes = []
        self.command_nodes: TypedNodes = []
        self._unshown: Message | None = None
        self._heartbeat: int | None = None

    async def create(self) -> None:
        index = await self._server.register_namespace(OPCUA_NAMESPACE)
        grinder = await self._server.nodes.objects.add_object(
            f"ns={index};s=Grinder", f"{index}:Grinder"
        )
        self.status_nodes = await self._add_folder(grinder, Status)
        self.command_nodes = await self._add_folder(grinder, self.message)
        if self._recipe:
            zero = ua.Variant(0, ua.VariantType.UInt16)
            node = await grinder.add_variable(
                f"ns={index};s=Grinder.recipe", f"{index}:recipe", zero
            )
            self._recipe_nodes = [(node.nodeid, ua.VariantType.UInt16)]
        self._server.subscribe_server_callback(CallbackType.PreRead, self._before_read)
        self._server.subscribe_server_callback(CallbackType.PreWrite, self._before_write)
        self._server.subscribe_server_callback(CallbackType.PostWrite, self._take_command)

    async def _add_folder(self, grinder: Node, message: type[Status | Message]) -> TypedNodes:
        index = grinder.nodeid.NamespaceIndex
        prefix = f"ns={index};s=Grinder.{message.__name__}"
        folder = await grinder.add_object(prefix, f"{index}:{message.__name__}")
        nodes = []
        for field, annotation in message.__annotations__.items():
            name = ASSIST_STATUS_NAMES.get(field, field) if self.message is Advice else field
            kind = _variant_type(name, annotation)
            zero = ua.Variant(annotation(0), kind)
            node = await folder.add_variable(f"{prefix}.{name}", f"{index}:{name}", zero)
            if message is not Status:
                await node.set_writable()
            nodes.append((node.nodeid, kind))
        return nodes

    def status(self) -> Status:
        return self._machine.status()

    def take(self, command: Message) -> None:
        self._unshown = command
        if self.message is Advice or command.heartbeat != self._heartbeat:
            self._heartbeat = command.heartbeat
            self._machine.write(command)

    async def show_command(self) -> None:
        """Bring the command's nodes up to date, before anyone looks at them."""
        command, self._unshown = self._unshown, None
        if command:
            await self._show(self.command_nodes, command)

    async def _show_status(self) -> None:
        await self._show(self.status_nodes, self.status())
        if self._recipe:
            await self._show(self._recipe_nodes, [self._recipe()])

    async def _show(self, nodes: TypedNodes, values: Iterable[float]) -> None:
        now = ua.DateTime.now(UTC)
        for (node, kind), value in zip(nodes, values, strict=True):
            sample = ua.DataValue(ua.Variant(value, kind), SourceTimestamp=now)
            await self._space.write_attribute_value(node, _VALUE, sample)

    async def _before_read(self, event: ServerItemCallback, _dispatcher: object) -> None:
        if event.is_external:  # the server also reads its own nodes, once a second
            await self._meet_clients()
            await self._show_status()

    async def _meet_clients(self) -> None:
        """asyncua has no hook for a new connection, so each is met at a read or a write."""
        for client in self._server.bserver.clients if self._server.bserver else ():
            processor = client.processor
            if processor and "process_message" not in vars(processor):
                vars(processor)["process_message"] = CyclicService(processor, self)
        await self.show_command()

    async def _before_write(self, _event: ServerItemCallback, _dispatcher: object) -> None:
        await self._meet_clients()

    async def _take_command(self, event: ServerItemCallback, _dispatcher: object) -> None:
        nodes = [node for node, _ in self.command_nodes]
        # A command counts when its heartbeat is written, and each piece of advice by itself.
        deciding = nodes if self.message is Advice else nodes[:1]
        if all(item.NodeId not in deciding for item in event.request_params.NodesToWrite):
            return
        variants = [self._space.read_attribute_value(node, _VALUE).Value for node in nodes]
        values = [variant and variant.Value for variant in variants]
        # A client can store a null or an array, and neither makes a command.
        if all(isinstance(value, int | float) for value in values):
            self.take(self.message._make(values))

    async def feed_subscriptions(self) -> None:
        """Viewers subscribe instead of reading, and would see nothing move."""
        while True:
            if self._server.iserver.subscription_service.subscriptions:
                await self._show_status()
                await self.show_command()
            await asyncio.sleep(_SUBSCRIPTION_PERIOD_S)


async def _load(path: Path, loader: Callable[..., Awaitable[None]]) -> None:
    try:
        content = path.read_bytes()
        await loader(content, format="pem" if b"-----BEGIN" in content else "der")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError):
        raise InputError(f"{path} is not a certificate, or a key without a password") from None


async def _secure(server: Server, identity: Identity) -> None:
    await _load(identity.certificate, server.load_certificate)
    await _load(identity.key, server.load_private_key)
    certificate, key = server.iserver.certificate, server.iserver.private_key
    if certificate is None or key is None or certificate.public_key() != key.public_key():
        raise InputError(f"{identity.key} is not the key of {identity.certificate}")
    # A client checks that the server goes by the name in its certificate.
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                await server.set_application_uri(uri)
    server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])


@asynccontextmanager
async def serve_opcua(
    machine: Machine,
    endpoint: Endpoint,
    identity: Identity | None,
    assisted: bool,
    recipe: Callable[[], int] | None = None,
) -> AsyncIterator[int]:
    """Yields the port."""
    # The library logs a traceback for every client that goes away, which here is routine.
    logging.getLogger("asyncua.server").setLevel(logging.CRITICAL)
    server = Server()
    server.iserver.allow_remote_admin = False
    server.set_server_name("sparkout simulated grinder")
    await server.init()
    await server.set_application_uri(_APPLICATION_URI)
    server.set_endpoint(str(endpoint))
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    if identity is not None:
        await _secure(server, identity)
    nodes = _Nodes(server, machine, assisted, recipe)
    await nodes.create()
    try:
        await server.start()
    except OSError as error:
        raise cannot_listen(endpoint, error) from None
    assert server.bserver is not None
    feeder = asyncio.create_task(nodes.feed_subscriptions())
    try:
        yield server.bserver.port
    finally:
        feeder.cancel()
        await server.stop()
