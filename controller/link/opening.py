"""From a URL and a configuration to a link. A protocol's library is loaded only when it is used."""

from controller.config.schema import Config
from controller.config.url import OPC_UA, MachineUrl, parse_url
from controller.errors import InputError
from controller.link.assist.wiring import AssistWiring
from controller.link.link import Driver, Link
from controller.link.period import watchdog_s
from controller.link.reply_timer import ReplyTimer
from controller.link.signals import SignalMap
from controller.link.sources import JoinedLink, Source

# No watchdog is waiting, so a slow reply is worth having; but the hole that a lost one leaves, a
# quarter of this, must be short enough for the monitor to bridge.
_READ_ONLY_WATCHDOG_S = 0.6


def open_link(
    url: str | None, config: Config, read_only: bool = False, dry_run: bool = False
) -> Link:
    """A link to `url`, or to the configuration's, not yet connected.

    For a `dry_run` it is read-only, and yet needs the whole status. Raises InputError if the URL,
    the mapping or the certificates cannot be used.
    """
    address = machine_url(url, config)
    read_only |= dry_run
    signals = SignalMap(config, for_control=not read_only, dry_run=dry_run)
    timeout_s = config.link.reply_timeout_ms and config.link.reply_timeout_ms / 1000
    limit_s = max(watchdog_s(config), _READ_ONLY_WATCHDOG_S * read_only)

    def driven(where: MachineUrl, held: SignalMap) -> tuple[str, Driver, ReplyTimer]:
        reply_timer = ReplyTimer(timeout_s, limit_s)
        return where.text, _driver(where, config, held, reply_timer), reply_timer

    own, others = by_device(signals, address)
    wiring = AssistWiring(config, signals) if signals.assists else None
    period_s = config.cycle.period_ms / 1000
    sources = [Source(*driven(where, held), held, period_s) for where, held in others]
    machine = (*driven(address, own), read_only, wiring)
    link = JoinedLink(*machine, sources) if sources else Link(*machine)
    link.reads_recipe = config.link.status.recipe is not None
    return link


def by_device(
    signals: SignalMap, address: MachineUrl | None
) -> tuple[SignalMap, list[tuple[MachineUrl, SignalMap]]]:
    """The signals at the machine's own URL, and those of each other connection."""
    own, others = [], dict[object, tuple[MachineUrl, list[str]]]()
    for name, point in signals.status.items():
        where = parse_url(point.signal.url) if point.signal.url else None
        if where is None or (address and where.wire == address.wire):
            own.append(name)
        else:
            others.setdefault(where.wire, (where, []))[1].append(name)
    if address and not own:
        raise InputError("link.status: at least one signal must be at the machine's own URL")
    parts = [(where, signals.part(names, with_command=False)) for where, names in others.values()]
    return signals.part(own, with_command=True), parts


def _driver(url: MachineUrl, config: Config, signals: SignalMap, timer: ReplyTimer) -> Driver:
    if url.scheme == OPC_UA:
        from controller.link.opcua import OpcUaDriver

        return OpcUaDriver(url, config.link.opcua, signals, timer)
    from controller.link.modbus import ModbusDriver

    return ModbusDriver(url, config.link.modbus, signals, timer)


def check_mapping(config: Config, for_control: bool) -> None:
    """Raise the InputError that `open_link` would, for each protocol that the file mentions."""
    link, (signals, others) = config.link, by_device(SignalMap(config, for_control), None)
    for where, held in others:
        _driver(where, config, held, ReplyTimer(None))
    # A protocol's settings may be meant for one of the other devices.
    elsewhere = {"opcua" if where.scheme == OPC_UA else "modbus" for where, _ in others}
    mapped = [point.signal for point in signals.points.values()]
    if (link.modbus.model_fields_set and "modbus" not in elsewhere) or any(
        each.address is not None or (each.type and each.node is None) for each in mapped
    ):
        from controller.link.registers import RegisterMap, types_of

        registers = RegisterMap(link.modbus, signals)
        signals.status_maker({field.name: field.code for field in registers.status})
        if for_control:
            signals.command_maker(types_of(registers.command_blocks()))
    if (link.opcua.model_fields_set and "opcua" not in elsewhere) or any(
        each.node for each in mapped
    ):
        from controller.link.credentials import Credentials
        from controller.link.opcua import node_names

        Credentials(link.opcua)
        node_names(signals)


def machine_url(url: str | None, config: Config) -> MachineUrl:
    text = config.link.url if url is None else url
    if text is None:
        raise InputError("no machine to talk to: give --url, or set link.url in the configuration")
    try:
        return parse_url(text)
    except ValueError as error:
        raise InputError(str(error)) from None
