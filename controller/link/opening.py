"""From a URL and a configuration to a link. A protocol's library is loaded only when it is used."""

from controller.config.schema import Config
from controller.config.url import OPC_UA, MachineUrl, parse_url
from controller.errors import InputError
from controller.link.assist.wiring import AssistWiring
from controller.link.link import Driver, Link
from controller.link.period import watchdog_s
from controller.link.reply_timer import ReplyTimer
from controller.link.signals import SignalMap

_READ_ONLY_TIMEOUT_S = 1.0  # no watchdog is waiting, so a slow reply is worth having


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
    timeout_s = _READ_ONLY_TIMEOUT_S if read_only else None
    if config.link.reply_timeout_ms is not None:
        timeout_s = config.link.reply_timeout_ms / 1000
    reply_timer = ReplyTimer(timeout_s, watchdog_s(config))
    driver: Driver
    if address.scheme == OPC_UA:
        from controller.link.opcua import OpcUaDriver

        driver = OpcUaDriver(address, config.link.opcua, signals, reply_timer)
    else:
        from controller.link.modbus import ModbusDriver

        driver = ModbusDriver(address, config.link.modbus, signals, reply_timer)
    wiring = AssistWiring(config, signals) if signals.assists else None
    return Link(address.text, driver, reply_timer, read_only, wiring)


def check_mapping(config: Config, for_control: bool) -> None:
    """Raise the InputError that `open_link` would, for each protocol that the file mentions."""
    link, signals = config.link, SignalMap(config, for_control)
    mapped = [point.signal for point in signals.points.values()]
    if link.modbus.model_fields_set or any(
        each.address is not None or each.type for each in mapped
    ):
        from controller.link.registers import RegisterMap, types_of

        registers = RegisterMap(link.modbus, signals)
        signals.status_maker({field.name: field.code for field in registers.status})
        if for_control:
            signals.command_maker(types_of(registers.command_blocks()))
    if link.opcua.model_fields_set or any(signal.node is not None for signal in mapped):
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
