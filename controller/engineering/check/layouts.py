"""Reading the same Modbus machine in the ways that it might really be laid out."""

import contextlib
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

from controller.config.link import Link, Modbus, Signal, StatusSignals
from controller.config.schema import Config
from controller.config.url import OPC_UA, parse_url
from controller.engineering.check.plausibility import implausible, typical
from controller.engineering.check.survey import Survey, watch
from controller.errors import InputError
from controller.link import LinkError, open_link
from controller.link.registers import Field, RegisterMap
from controller.link.signals import SignalMap

_GLANCE_S = 0.12


class _Guess(NamedTuple):
    words: str
    advice: str  # {} is the table to change
    change: Callable[[Field], Field]
    per_signal: bool = True


_GUESSES = (
    _Guess(
        "with the words swapped",
        "change {}.word_order",
        lambda field: replace(field, swap_words=not field.swap_words),
    ),
    _Guess(
        "with the bytes swapped",
        "change {}.byte_order",
        lambda field: replace(field, swap_bytes=not field.swap_bytes),
    ),
    _Guess(
        "with the words swapped and the bytes swapped",
        "change word_order and byte_order in {}",
        lambda field: replace(
            field, swap_words=not field.swap_words, swap_bytes=not field.swap_bytes
        ),
    ),
    _Guess(
        "one register lower",
        'if the addresses are counted from 1, set link.modbus.numbering = "from-1"',
        lambda field: replace(field, address=field.address - 1),
        per_signal=False,
    ),
    _Guess(
        "one register higher",
        "raise the addresses by 1, or link.modbus.status_address for the standard layout",
        lambda field: replace(field, address=field.address + 1),
        per_signal=False,
    ),
    _Guess(
        "in the other table",
        "change link.modbus.status_table, or each signal's table, between holding and input",
        lambda field: replace(field, table="input" if field.table == "holding" else "holding"),
        per_signal=False,
    ),
)


async def other_layouts(
    url: str, config: Config, wrong: Collection[str]
) -> tuple[str | None, dict[str, str]]:
    """Advice that mends all the `wrong` signals at once, or else advice for some, by name."""
    singly: dict[str, str] = {}
    for guess in _GUESSES:
        if (survey := await _glance(url, config, guess)) is None:
            continue
        # A glance is too short to judge a clock by its rate, unless that was the complaint.
        still_wrong = implausible(survey, config).keys() - ({"clock_us"} - set(wrong))
        # Registers that nothing uses hold zeros, and zeros make sense in any order.
        mended = [name for name in wrong if name not in still_wrong and typical(survey, name) != 0]
        if mended and not still_wrong:
            return (
                f"these values make sense {guess.words}: {guess.advice.format('link.modbus')}",
                {},
            )
        for name in mended if guess.per_signal else ():
            advice = guess.advice.format(f"link.status.{name}")
            singly.setdefault(name, f"it makes sense {guess.words}: {advice}")
    return None, singly


async def _glance(url: str, config: Config, guess: _Guess) -> Survey | None:
    with contextlib.suppress(LinkError, InputError):
        async with open_link(url, _changed(config, guess), read_only=True) as link:
            return await watch(link, _GLANCE_S, config.cycle.period_ms / 1000)
    return None


def _changed(config: Config, guess: _Guess) -> Config:
    signals = SignalMap(config, for_control=False)
    status = {name: point.signal for name, point in signals.status.items()}
    on_modbus = [name for name, signal in status.items() if not _is_on_opc_ua(signal)]
    registers = RegisterMap(config.link.modbus, signals.part(on_modbus, with_command=False))
    for field in map(guess.change, registers.status):
        place = {
            "address": field.address,
            "table": field.table,
            "word_order": "little" if field.swap_words else "big",
            "byte_order": "little" if field.swap_bytes else "big",
        }
        status[field.name] = status[field.name].model_copy(update=place)
    link = Link(
        modbus=Modbus(device_id=config.link.modbus.device_id, numbering="from-0"),
        opcua=config.link.opcua,
        status=StatusSignals().model_copy(update=status),
    )
    return config.model_copy(update={"link": link})


def _is_on_opc_ua(signal: Signal) -> bool:
    return signal.url is not None and parse_url(signal.url).scheme == OPC_UA
