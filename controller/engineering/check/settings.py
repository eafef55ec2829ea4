"""What looks doubtful in a configuration that is valid, before any machine is asked."""

import datetime
import math
import os
import stat
from collections.abc import Iterator

from controller.config.link import OpcUa
from controller.config.schema import Config
from controller.engineering.check.findings import Finding
from controller.engineering.tested_range import Reading
from controller.link.period import watchdog_s
from controller.link.point import Point
from controller.link.signals import SignalMap

_SOFTEST = 0.75  # the true stiffness may be a quarter below the configured one
_EXPIRY_NOTICE = datetime.timedelta(days=30)


def doubts_about(config: Config) -> Iterator[Finding]:
    if config.cycle.strategy != "monitor":
        yield from _process(config)
        signals = SignalMap(config, for_control=False)
        yield from _resolution(signals, config)
        yield from _axes(signals)
    watchdog_ms = 1e3 * watchdog_s(config)
    if (config.link.reply_timeout_ms or 0.0) > watchdog_ms / 2:
        yield Finding(
            "warning",
            f"link.reply_timeout_ms is above {watchdog_ms / 2:g}, so one lost reply may trip the "
            f"{watchdog_ms:g} ms watchdog",
        )
    if config.link.opcua.certificate:
        yield from _credentials(config.link.opcua)


def _process(config: Config) -> Iterator[Finding]:
    machine, wheel, cycle = config.machine, config.wheel, config.cycle
    deflection_um = cycle.finish_force_n / (_SOFTEST * machine.stiffness_n_um)
    wear_um = wheel.wear_um_per_part * wheel.max_parts_per_dress
    if deflection_um + wear_um > machine.overtravel_um:
        yield Finding(
            "warning",
            f"machine.overtravel_um ({machine.overtravel_um:g}) may be too short: finishing bends "
            f"the machine by up to {deflection_um:.0f} µm, and the wheel wears by {wear_um:.0f} µm "
            "between dresses",
        )
    power_limited_n = cycle.max_cutting_power_w * wheel.force_ratio / wheel.speed_m_s
    if power_limited_n < cycle.rough_force_n:
        yield Finding(
            "note",
            f"cycle.max_cutting_power_w holds a fresh wheel to {power_limited_n:.0f} N, "
            f"below cycle.rough_force_n ({cycle.rough_force_n:g})",
        )


def _axes(signals: SignalMap) -> Iterator[Finding]:
    """The machine can show that the status is mapped wrongly, but not that the command is."""
    position, target = signals.status["position_um"], signals.command.get("target_um")
    if target is None:
        return
    differences = {
        "direction": (position.gain < 0) != (target.gain < 0),
        "diameter": position.signal.diameter != target.signal.diameter,
        "offset": not math.isclose(position.offset, target.offset, abs_tol=0.01),
        "unit": (position.signal.unit is None) != (target.signal.unit is None)
        and position.gain != target.gain,
    }
    if differing := [what for what, differs in differences.items() if differs]:
        yield Finding(
            "warning",
            f"{position.key} and {target.key} differ in {' and '.join(differing)}; "
            "if they are the same axis, the slide will go to the wrong place",
        )


def _resolution(signals: SignalMap, config: Config) -> Iterator[Finding]:
    position, target = signals.status["position_um"], signals.command.get("target_um")
    step = Reading("position_step_um", _step(position), position.key)
    if not step.is_tested:
        yield Finding("warning", step.complaint)
    if target and _step(target) > config.cycle.final_depth_um:
        yield Finding(
            "warning",
            f"{target.key} moves in steps of {_step(target):g} µm, coarser than "
            f"cycle.final_depth_um ({config.cycle.final_depth_um:g})",
        )


def _step(point: Point) -> float:
    return 0.0 if (point.signal.type or "f32")[0] == "f" else abs(point.gain)


def _credentials(settings: OpcUa) -> Iterator[Finding]:
    from controller.link.credentials import Credentials, path_of

    credentials = Credentials(settings)
    for key in ("private_key", "user_private_key", "password_file", "key_password_file"):
        name = getattr(settings, key)
        if name and os.name == "posix" and path_of(name).stat().st_mode & stat.S_IROTH:
            yield Finding("warning", f"every user of this PC can read link.opcua.{key}'s file")
    for key, certificate in credentials.certificates.items():
        ends = certificate.not_valid_after_utc
        if ends < datetime.datetime.now(datetime.UTC) + _EXPIRY_NOTICE:
            yield Finding("warning", f"link.opcua.{key} expires on {ends:%Y-%m-%d}")
