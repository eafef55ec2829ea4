"""What each kind of fault does to the machine, the link or the controller's computer."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from controller.contract import CONTRACT_VERSION, U16_WRAP, Advice, Command
from controller.core.faults import Fault
from hil.bench.schema import HOST_KINDS, SHOP_EVENTS, Injection
from hil.bench.surroundings import Host, Wire
from hil.grinder.faults import SignalFault
from hil.grinder.plant import Plant

Lift = Callable[[], object]

# Kinds that are one setting of the plant's.
_SETTINGS: dict[str, tuple[str, Any]] = {
    Fault.LINK_STALE: ("deaf", True),
    Fault.CLOCK_STOPPED: ("clock_stopped", True),
    Fault.SLIDE_NOT_FOLLOWING: ("slide_speed", 0.0),
    Fault.WHEEL_NOT_TURNING: ("wheel_stopped", True),
    Fault.WORK_NOT_TURNING: ("work_stopped", True),
    Fault.REQUEST_FAILED: ("refuses_requests", True),
    Fault.WRONG_CONTRACT: ("contract_version", CONTRACT_VERSION + 1),
    Fault.CYCLE_INTERRUPTED: ("manual", True),
    Fault.NO_RING: ("ring_missing", True),
}
_QUEUE_GROWTH = 0.3  # seconds of backlog gained each second
_RIVAL_PERIOD_S = 0.01


class Injector:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._time_s = 0.0
        self._queue: deque[tuple[float, Command | Advice]] = deque()
        self._backlog_s = self._full_backlog_s = 0.0
        self._last_command: Command | Advice | None = None
        self._rival_due_s: float | None = None

    def connect(self, wire: Wire, host: Host | None) -> None:
        self._wire, self._host = wire, host

    def write(self, command: Command | Advice) -> None:
        self._last_command = command
        if self._backlog_s or self._queue:
            self._queue.append((self._time_s + self._backlog_s, command))
        else:
            self._plant.write(command)

    def advance(self, dt_s: float) -> None:
        self._time_s += dt_s
        self._backlog_s = min(self._backlog_s + _QUEUE_GROWTH * dt_s, self._full_backlog_s)
        while self._queue and self._queue[0][0] <= self._time_s:
            self._plant.write(self._queue.popleft()[1])
        rival_s, ours = self._rival_due_s, self._last_command
        if rival_s is not None and ours is not None and self._time_s >= rival_s:
            # A twin of the controller, which differs only in its heartbeat.
            heartbeat = (ours.heartbeat + U16_WRAP // 2 + round(100 * self._time_s)) % U16_WRAP
            self._plant.write(ours._replace(heartbeat=heartbeat))
            self._rival_due_s = self._time_s + _RIVAL_PERIOD_S

    def inject(self, fault: Injection) -> Lift | None:
        """Returns what ends the fault, unless it is over at once."""
        if fault.kind in _SETTINGS:
            return _set(self._plant.faults, *_SETTINGS[fault.kind])
        if fault.kind in HOST_KINDS:
            return self._on_host(fault)
        if fault.kind in SHOP_EVENTS:
            self._in_shop(fault)
            return None
        if fault.kind.startswith("sensor"):
            signals = self._plant.faults.signals
            signals[fault.signal] = _signal_fault(fault)
            return partial(signals.pop, fault.signal, None)
        return self._on_machine(fault)

    def _in_shop(self, event: Injection) -> None:
        if event.kind == "plc_restart":
            self._plant.restart_plc()
        elif event.kind == "long_stand":
            self._plant.stand(event.lasts_s)
        else:
            self._plant.dress_in_manual(event.lasts_s, new_wheel=event.kind == "wheel_change")

    def _on_machine(self, fault: Injection) -> Lift | None:
        plant, faults = self._plant, self._plant.faults
        match fault.kind:
            case Fault.CLOCK_JUMPED:
                plant.jump_clock(fault.jump_s)
                return None
            case Fault.PLC_TRIP:
                plant.trip()
                return None
            case Fault.CYCLE_TIMEOUT:
                return _set(faults, "bite", fault.share)
            case Fault.CHATTER:
                return _set(faults, "damping", fault.share)
            case Fault.WHEEL_LOBING:
                return _set(faults, "wheel_lobes_um", fault.value)
            case Fault.BAD_BLANK:
                return _set(faults, "extra_stock_um", fault.value)
        return self._on_link(fault)

    def _on_link(self, fault: Injection) -> Lift | None:
        wire, delay_s = self._wire, fault.delay_ms / 1e3
        match fault.kind:
            case Fault.LINK_LATE:
                return _set(self, "_full_backlog_s", delay_s)
            case Fault.SECOND_CONTROLLER:
                return _set(self, "_rival_due_s", self._time_s)
            case Fault.LINK_LOST:
                return self._impair(loss=1.0, resend_s=None)
            case "delay":
                return self._impair(delay_s=delay_s)
            case "jitter":
                return self._impair(jitter_s=delay_s)
            case "loss":
                return self._impair(loss=fault.share, resend_s=delay_s)
            case "disconnection":
                wire.disconnect()
                return wire.restore
        wire.spoil_next_reply({"late_reply": delay_s, "lost_reply": None}[fault.kind])
        return None

    def _impair(self, **changes: Any) -> Lift:
        """Changes only what is named, so that delay, jitter and loss can overlap."""
        wire = self._wire

        def apply(values: dict[str, Any]) -> None:
            wire.impairment = replace(wire.impairment, **values)

        before = {name: getattr(wire.impairment, name) for name in changes}
        apply(changes)
        return partial(apply, before)

    def _on_host(self, fault: Injection) -> Lift | None:
        assert self._host is not None
        if fault.kind == Fault.DISK_FULL:
            self._host.fill_disk(True)
            return partial(self._host.fill_disk, False)
        if fault.kind == Fault.CORE_EXCEPTION:
            self._host.break_core()
        else:
            self._host.kill()
        return None


def _set(owner: object, name: str, value: object) -> Lift:
    before = getattr(owner, name)
    setattr(owner, name, value)
    return partial(setattr, owner, name, before)


def _signal_fault(fault: Injection) -> SignalFault:
    by_kind: dict[str, SignalFault] = {
        Fault.SENSOR_FROZEN: SignalFault(frozen=True),
        Fault.SENSOR_NAN: SignalFault(value=math.nan),
        Fault.SENSOR_OUT_OF_RANGE: SignalFault(value=fault.value),
        Fault.SENSORS_DISAGREE: SignalFault(gain=fault.factor),
        Fault.SENSOR_IMPLAUSIBLE: SignalFault(offset=fault.value),
    }
    return by_kind[fault.kind]
