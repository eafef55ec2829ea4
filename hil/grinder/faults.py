"""What can go wrong in the machine. Each is a switch, to be thrown at any instant.

A stopped wheel or work stops at once.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class SignalFault:
    frozen: bool = False  # keeps the last reading
    value: float | None = None  # reads this, which may be NaN
    gain: float = 1.0
    offset: float = 0.0
    dead: bool = False  # power or force keeps its zero and its noise, but feels no load

    def reading(self, sound: float, last: float) -> float:
        if self.frozen:
            return last
        return sound * self.gain + self.offset if self.value is None else self.value


@dataclass(slots=True)
class Faults:
    """The defaults are a sound machine."""

    # By the name of the status field: position_um, power_w, force_n or gauge_um.
    signals: dict[str, SignalFault] = field(default_factory=dict)
    clock_stopped: bool = False
    sample_frozen: bool = False  # the whole status repeats, while the machine goes on
    contract_version: int | None = None

    slide_speed: float = 1.0  # as a share of the commanded one; 0 is stuck
    slide_runaway_um_s: float = 0.0  # into the work, for as long as the PLC is ready
    wheel_stopped: bool = False
    work_stopped: bool = False
    bite: float = 1.0  # as a share of what the wheel would have; 0 is glazed

    manual: bool = False
    refuses_requests: bool = False  # turns down loads and dresses
    deaf: bool = False  # takes no commands

    # These are read as a load ends, and hold for that ring.
    ring_missing: bool = False
    extra_stock_um: float = 0.0
    extra_ovality_um: float = 0.0  # amplitude
    wheel_lobes_um: float = 0.0  # amplitude
    wheel_lobe_order: int = 3
    damping: float = 1.0  # as a share of the machine's; little enough of it chatters
