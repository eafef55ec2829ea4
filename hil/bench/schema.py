"""What a scenario file may say."""

from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from controller.config.section import Section
from controller.core.faults import Fault
from hil.grinder.kinds import MACHINE_KINDS

FORMAT_VERSION = 2  # which brought formulas


class Kind(NamedTuple):
    """A kind of fault: the keys that it takes besides its timing, with their defaults."""

    keys: dict[str, Any] = {}  # noqa: RUF012
    instant: bool = False


# No fault of the machine's, but they leave the controller's knowledge out of date.
SHOP_EVENTS = {
    "manual_dress": Kind({"lasts_s": 1.0}, instant=True),
    "wheel_change": Kind({"lasts_s": 1.0}, instant=True),
    "plc_restart": Kind(instant=True),
    "long_stand": Kind({"lasts_s": 3600.0}, instant=True),
}
# Each of the controller's faults is the name of something that should provoke it.
KINDS: dict[str, Kind] = {
    Fault.LINK_LOST: Kind(),
    Fault.LINK_LATE: Kind({"delay_ms": 75.0}),
    Fault.LINK_STALE: Kind(),
    Fault.CLOCK_STOPPED: Kind(),
    Fault.CLOCK_JUMPED: Kind({"jump_s": -5.0}, instant=True),
    Fault.SENSOR_FROZEN: Kind({"signal": "force_n"}),
    Fault.SENSOR_NAN: Kind({"signal": "force_n"}),
    Fault.SENSOR_OUT_OF_RANGE: Kind({"signal": "force_n", "value": -1e5}),
    Fault.SENSORS_DISAGREE: Kind({"signal": "power_w", "factor": 0.45}),
    Fault.SENSOR_IMPLAUSIBLE: Kind({"signal": "power_w", "value": -900.0}),
    Fault.SLIDE_NOT_FOLLOWING: Kind(),
    Fault.WHEEL_NOT_TURNING: Kind(),
    Fault.WORK_NOT_TURNING: Kind(),
    Fault.PLC_TRIP: Kind(instant=True),
    Fault.CYCLE_INTERRUPTED: Kind(),
    Fault.REQUEST_FAILED: Kind(),
    Fault.WRONG_CONTRACT: Kind(),
    Fault.SECOND_CONTROLLER: Kind(),
    Fault.DISK_FULL: Kind(),
    Fault.CORE_EXCEPTION: Kind(instant=True),
    Fault.NO_RING: Kind(),
    Fault.BAD_BLANK: Kind({"value": 138.0}),
    Fault.CYCLE_TIMEOUT: Kind({"share": 0.04}),
    Fault.CHATTER: Kind({"share": 0.17}),
    Fault.WHEEL_LOBING: Kind({"value": 6.0}),
    "delay": Kind({"delay_ms": 3.0}),
    "jitter": Kind({"delay_ms": 4.0}),
    "loss": Kind({"share": 0.01, "delay_ms": 15.0}),
    "disconnection": Kind(),
    "late_reply": Kind({"delay_ms": 40.0}, instant=True),
    "lost_reply": Kind(instant=True),
    "kill": Kind(instant=True),
    **SHOP_EVENTS,
}
# These happen on the controller's own computer.
HOST_KINDS = (Fault.DISK_FULL, Fault.CORE_EXCEPTION, "kill")
_TIMING_KEYS = {"kind", "ring", "stage", "at_s", "for_s"}

StageName = Literal["load", "gap", "rough", "finish", "spark_out", "dress", "unload"]
Flaw = Literal[
    "size",
    "roundness",
    "rough_force",
    "finish_force",
    "power",
    "last_depth",
    "spark_out",
    "roughness",
    "waviness",
    "burn",
]
Signal = Literal["force_n", "power_w", "position_um", "gauge_um"]


def _one_of(word: str, choices: list[str]) -> str:
    if word not in choices:
        raise ValueError(f"{word[:60]!r} is not one of {', '.join(choices)}")
    return word


class Injection(Section):
    """One fault, and when it happens."""

    kind: str
    ring: int | None = Field(default=None, ge=1)
    stage: StageName | None = None
    at_s: float = Field(default=0, ge=0, le=86_400)
    for_s: float | None = Field(default=None, gt=0, le=86_400)
    signal: Signal = "force_n"
    value: float = Field(default=0, ge=-1e9, le=1e9)
    factor: float = Field(default=1, ge=-1000, le=1000)
    delay_ms: float = Field(default=0, ge=0, le=10_000)
    jump_s: float = Field(default=0, ge=-2000, le=2000)
    lasts_s: float = Field(default=1, gt=0, le=86_400)
    share: float = Field(default=0, ge=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, data: Any) -> Any:
        kind = data.get("kind") if isinstance(data, dict) else None
        return KINDS[kind].keys | data if isinstance(kind, str) and kind in KINDS else data

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        return _one_of(kind, list(KINDS))

    @model_validator(mode="after")
    def _check_keys_apply(self) -> Self:
        kind = KINDS[self.kind]
        unused = self.model_fields_set - _TIMING_KEYS - set(kind.keys)
        if kind.instant and self.for_s is not None:
            unused.add("for_s")
        if unused:
            raise ValueError(f"{min(unused)} does not apply to {self.kind}")
        return self


class Expect(Section):
    """What must be seen, besides what every scenario checks."""

    faults: list[str] = Field(default=[])
    may_raise: list[str] = Field(default=[])
    verdicts: list[Literal["good", "not_good", "truly_good", "any"]] | None = None
    halted: bool = False
    max_trips: int = Field(default=0, ge=0)
    min_dresses: int = Field(default=0, ge=0)
    max_dresses: int | None = Field(default=None, ge=0)
    min_own_rings: int = Field(default=0, ge=0)
    max_own_rings: int | None = Field(default=None, ge=0)
    max_cycle_ratio: float | None = Field(default=None, gt=0)
    flaw: Flaw | None = None

    @field_validator("faults", "may_raise")
    @classmethod
    def _check_codes(cls, codes: list[str]) -> list[str]:
        return [_one_of(code, list(Fault)) for code in codes]


class Skip(Section):
    """For a job on which the scenario's fault cannot happen."""

    when: bool
    because: str = Field(max_length=500)


class Drawing(Section):
    """Limits that the judge holds, and of which the controller is not told."""

    roughness_ra_um: float | None = Field(default=None, gt=0)
    waviness_um: float | None = Field(default=None, gt=0)


class ScenarioFile(Section):
    format_version: int = Field(default=1, ge=1)
    description: str = Field(default="", max_length=2000)
    config_file: str | None = None
    config: dict[str, Any] = Field(default={})
    kind: str | None = None
    assist: Literal["override", "contacts"] | None = None
    plant: dict[str, Any] = Field(default={})
    seed: int = Field(default=1, ge=0)
    rings: int = Field(default=2, ge=1, le=1000)
    faults: list[Injection] = Field(default=[], max_length=100)
    drawing: Drawing = Drawing()
    expect: Expect = Expect()
    skip: Skip | None = None

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        return _one_of(kind, list(MACHINE_KINDS))

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        for index, fault in enumerate(self.faults, start=1):
            if (fault.ring or 1) > self.rings:
                bound = f"at most rings ({self.rings}), not {fault.ring}"
                raise ValueError(f"faults[{index}].ring must be {bound}")
        expect = self.expect
        if expect.verdicts is not None:
            if expect.halted and len(expect.verdicts) >= self.rings:
                raise ValueError(
                    f"expect.verdicts must have fewer entries than rings ({self.rings}) "
                    "when expect.halted is true"
                )
            if not expect.halted and len(expect.verdicts) != self.rings:
                bound = f"one entry for each of the {self.rings} rings, not {len(expect.verdicts)}"
                raise ValueError(f"expect.verdicts must have {bound}")
        if expect.max_dresses is not None and expect.max_dresses < expect.min_dresses:
            bound = f"at least expect.min_dresses ({expect.min_dresses})"
            raise ValueError(f"expect.max_dresses must be {bound}")
        return self
