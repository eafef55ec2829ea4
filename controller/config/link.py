"""The section that describes the connection to the PLC."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from controller.config.section import Section
from controller.config.url import parse_url

RegisterTable = Literal["holding", "input"]
Table = Literal[RegisterTable, "coil", "discrete"]
Order = Literal["big", "little"]
NumberType = Literal["u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64", "bcd16", "bcd32"]
_Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
_Steps = Annotated[list[float], Field(min_length=2, max_length=255)]


def _checked_url(url: str | None) -> str | None:
    if url is not None:
        parse_url(url)
    return url


class Signal(Section):
    """Where one signal is, and what its number means."""

    url: str | None = Field(
        default=None, description="Status only: another device that it is read from."
    )
    device_id: int | None = Field(
        default=None, ge=0, le=255, description="Modbus: its unit, if not the link's."
    )
    address: int | None = Field(
        default=None, ge=0, le=465_536, description="Modbus: its first register or coil."
    )
    node: str | None = Field(
        default=None,
        max_length=1000,
        description="OPC UA: `ns=2;i=17`, `ns=3;s=…`, or `nsu=URI;s=…`, which survives a change "
        "of namespace index.",
    )
    index: int | None = Field(
        default=None,
        ge=0,
        le=65_535,
        description="OPC UA: its element of an array, always from 0, running on through a matrix.",
    )
    member: str | None = Field(
        default=None,
        max_length=200,
        description="OPC UA: its member of a structure, such as `Axes[1].Position`.",
    )
    table: Table | None = Field(default=None, description="Modbus: where it is.")
    type: NumberType | None = Field(
        default=None,
        description="Its type, if not the contract's. OPC UA needs it only for BCD, which is "
        "unsigned; a digit above 9 is no reading.",
    )
    word_order: Order | None = Field(default=None, description="Modbus: for this signal alone.")
    byte_order: Order | None = Field(default=None, description="Modbus: for this signal alone.")
    unit: str | None = Field(
        default=None,
        max_length=20,
        description="Any unit of its quantity; `%` for power, or `fraction` for an override.",
    )
    scale: float = Field(
        default=1,
        ge=-1e12,
        le=1e12,
        description="The value in `unit` is raw × scale + offset. A negative scale reverses an "
        "axis.",
    )
    offset: float = Field(
        default=0,
        ge=-1e12,
        le=1e12,
        description="The value in `unit` is raw × scale + offset. A negative scale reverses an "
        "axis.",
    )
    raw_range: _Pair | None = Field(
        default=None,
        description="Instead of those, two raw numbers and their values. More than 18 % outside, "
        "as from a broken wire, is no reading.",
    )
    range: _Pair | None = Field(
        default=None,
        description="Instead of those, two raw numbers and their values. More than 18 % outside, "
        "as from a broken wire, is no reading.",
    )
    rated_w: float | None = Field(
        default=None, gt=0, le=1e7, description="The power that is 100 %."
    )
    diameter: bool = Field(default=False, description="The length or feed is on the diameter.")
    no_value: float | None = Field(
        default=None, description="The raw number that stands for no reading."
    )
    bit: int | None = Field(
        default=None,
        ge=0,
        le=63,
        description="Its lowest bit in a word, from 0, and how many bits or coils it takes. A "
        "written word's other bits are 0.",
    )
    bits: int | None = Field(
        default=None,
        ge=1,
        le=16,
        description="Its lowest bit in a word, from 0, and how many bits or coils it takes. A "
        "written word's other bits are 0.",
    )
    invert: bool = Field(default=False, description="A contact or an override: 0 means on.")
    pulse_ms: float | None = Field(
        default=None,
        ge=1,
        le=5000,
        description="An advice contact closes once, for this long, and the machine latches it.",
    )
    steps: _Steps | None = Field(
        default=None, description="An override switch's per cent at each position, from the first."
    )
    gray: bool = Field(default=False, description="The override is written in Gray code.")

    _check_url = field_validator("url")(_checked_url)

    @model_validator(mode="after")
    def _check_scaling(self) -> Self:
        if abs(self.scale) < 1e-12:
            raise ValueError("scale must not be 0")
        if (self.raw_range is None) != (self.range is None):
            raise ValueError("raw_range and range must be given together")
        if self.raw_range and self.range:
            if (self.scale, self.offset) != (1, 0):
                raise ValueError("give either scale and offset, or raw_range and range")
            if not all(1e-9 < abs(b - a) < 1e12 for a, b in (self.raw_range, self.range)):
                raise ValueError(
                    "the two ends of raw_range and of range must differ, by under 1e12"
                )
        if self.rated_w is not None and self.unit != "%":
            raise ValueError('unit = "%" and rated_w must be given together')
        if self.steps and (self.steps[0] != 0 or self.steps != sorted(self.steps)):
            raise ValueError("steps must begin with 0, which holds the slide, and rise")
        return self


_InContract = Annotated[Signal | None, Field(description="The contract's signals.")]
_StateContact = Annotated[Signal | None, Field(description="Assist: contacts in place of `state`.")]
_StageContact = Annotated[Signal | None, Field(description="Assist: contacts in place of `stage`.")]
_VerdictContact = Annotated[Signal | None, Field(description="Contacts in place of `verdict`.")]


class Signals(Section):
    keep_standard: bool = Field(
        default=False,
        description="Signals that are not listed keep their standard places.",
    )


class StatusSignals(Signals):
    """The status, signal by signal."""

    contract_version: _InContract = None
    state: _InContract = None
    clock_us: _InContract = None
    heartbeat_echo: _InContract = None
    request_done: _InContract = None
    trip: _InContract = None
    parts_since_dress: _InContract = None
    part_number: _InContract = None
    position_um: _InContract = None
    power_w: _InContract = None
    force_n: _InContract = None
    wheel_speed_m_s: _InContract = None
    work_speed_rev_s: _InContract = None
    gauge_um: _InContract = None
    measured_part: _InContract = None
    measured_error_um: _InContract = None
    stage: _InContract = None
    lead: _InContract = None
    cycle_running: _StateContact = None
    dressing: _StateContact = None
    manual: _StateContact = None
    rough: _StageContact = None
    finish: _StageContact = None
    spark_out: _StageContact = None
    retract: _StageContact = None
    recipe: Signal | None = Field(
        default=None,
        description="The `part.recipe` that the machine is set up for. Mapping it leaves the "
        "other signals in their places.",
    )


class CommandSignals(Signals):
    """The command, signal by signal."""

    heartbeat: _InContract = None
    stage: _InContract = None
    request: _InContract = None
    request_id: _InContract = None
    verdict: _InContract = None
    target_um: _InContract = None
    feed_um_s: _InContract = None
    trip_force_n: _InContract = None
    trip_power_w: _InContract = None


class AdviceSignals(Signals):
    """The advice, signal by signal."""

    part: _InContract = None
    stage: _InContract = None
    override_percent: _InContract = None
    verdict: _InContract = None
    dress: _InContract = None
    heartbeat: _InContract = None
    offer: _StageContact = None
    rough: _StageContact = None
    finish: _StageContact = None
    spark_out: _StageContact = None
    retract: _StageContact = None
    good: _VerdictContact = None
    reject: _VerdictContact = None


class Modbus(Section):
    """What holds for every Modbus signal."""

    device_id: int = Field(default=1, ge=0, le=255, description="The unit or slave address.")
    numbering: Literal["from-0", "from-1", "40001"] | None = Field(
        default=None, description="How this file's addresses are counted; from 0 if not set."
    )
    status_address: int | None = Field(
        default=None,
        ge=0,
        le=465_536,
        description="Where that standard block starts. Advice takes the command's place.",
    )
    command_address: int | None = Field(
        default=None,
        ge=0,
        le=465_536,
        description="Where that standard block starts. Advice takes the command's place.",
    )
    status_table: RegisterTable = Field(
        default="holding", description="Which registers hold the status."
    )
    word_order: Order = Field(default="big", description="With `big`, the high one comes first.")
    byte_order: Order = Field(default="big", description="With `big`, the high one comes first.")
    fc23: bool = Field(default=True, description="Try to write and read in one request.")


class OpcUa(Section):
    """OPC UA security."""

    certificate: str | None = Field(
        default=None,
        description="The client's files. With them, messages are signed and encrypted.",
    )
    private_key: str | None = Field(
        default=None,
        description="The client's files. With them, messages are signed and encrypted.",
    )
    server_certificate: str | None = Field(
        default=None, description="The one server certificate that is trusted."
    )
    user: str | None = Field(default=None, max_length=200, description="The user to log in as.")
    password_file: str | None = Field(
        default=None, description="The file, or environment variable, with the password."
    )
    password_env: str | None = Field(
        default=None, description="The file, or environment variable, with the password."
    )
    user_certificate: str | None = Field(
        default=None, description="Files to log in with, instead of a user name."
    )
    user_private_key: str | None = Field(
        default=None, description="Files to log in with, instead of a user name."
    )
    key_password_file: str | None = Field(
        default=None,
        description="The file, or environment variable, with the password of encrypted keys.",
    )
    key_password_env: str | None = Field(
        default=None,
        description="The file, or environment variable, with the password of encrypted keys.",
    )

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        for group in (
            ("certificate", "private_key", "server_certificate"),
            ("user_certificate", "user_private_key"),
        ):
            if len({getattr(self, key) is None for key in group}) > 1:
                raise ValueError(f"{', '.join(group[:-1])} and {group[-1]} must be given together")
        for one, other in (
            ("user", "user_certificate"),
            ("password_file", "password_env"),
            ("key_password_file", "key_password_env"),
        ):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"give either {one} or {other}")
        if bool(self.user) != bool(self.password_file or self.password_env):
            raise ValueError("user and password_file or password_env must be given together")
        if (self.user or self.user_certificate) and not self.certificate:
            raise ValueError(
                "logging in needs an encrypted link to a checked server: set certificate, "
                "private_key and server_certificate (see `sparkout certificate`)"
            )
        return self


class Link(Section):
    """The connection to the PLC."""

    url: str | None = Field(
        default=None,
        description="The machine's `modbus://`, `modbus-rtu://` or `opc.tcp://` address; `--url` "
        "overrides it.",
    )
    reply_timeout_ms: float | None = Field(
        default=None,
        ge=5,
        le=5000,
        description="When a reply counts as lost. If left out, a quarter of the watchdog's time "
        "after it was due; 150 ms for `check` and the monitor.",
    )
    contact_ms: float = Field(
        default=20,
        ge=0,
        le=500,
        description="Assist: the slowest relay's time plus the machine's scan.",
    )
    modbus: Modbus = Modbus()
    opcua: OpcUa = OpcUa()
    status: StatusSignals = StatusSignals()
    command: CommandSignals = CommandSignals()
    advice: AdviceSignals = AdviceSignals()

    _check_url = field_validator("url")(_checked_url)


def anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """Make the file names in an unchecked configuration relative to the folder that it is in."""
    link = data.get("link")
    opcua = link.get("opcua") if isinstance(link, dict) else None
    if not isinstance(opcua, dict):
        return
    for key, value in opcua.items():
        names_file = key.endswith(("certificate", "_key", "_file")) and isinstance(value, str)
        if names_file and not value.startswith(("$", "~")):
            opcua[key] = str(folder.absolute() / value)
