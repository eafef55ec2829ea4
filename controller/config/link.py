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
    """Where one signal is, and what its number means: value in `unit` = raw × scale + offset."""

    url: str | None = Field(
        default=None, description="Status only: another host or protocol that it is read from."
    )
    device_id: int | None = Field(
        default=None, ge=0, le=255, description="Modbus: its unit, if not the link's."
    )
    address: int | None = Field(
        default=None, ge=0, le=465_536, description="Modbus: its first register or coil."
    )
    node: str | None = Field(
        default=None, max_length=1000, description="OPC UA: `ns=3;s=…` or `nsu=URI;s=…`."
    )
    index: int | None = Field(
        default=None, ge=0, le=65_535, description="OPC UA: its element of an array, from 0."
    )
    member: str | None = Field(
        default=None,
        max_length=200,
        description="OPC UA: its member of a structure, such as `Power` or `Axes[1].Position`.",
    )
    table: Table | None = Field(default=None, description="Modbus: which table holds it.")
    type: NumberType | None = Field(
        default=None, description="Modbus: its type, if not the contract's. OPC UA asks the server."
    )
    word_order: Order | None = Field(default=None, description="Modbus: for this signal alone.")
    byte_order: Order | None = Field(default=None, description="Modbus: for this signal alone.")
    unit: str | None = Field(
        default=None, max_length=20, description="Such as mm, mm/min, kW, %, daN, rpm or ms."
    )
    scale: float = Field(
        default=1, ge=-1e12, le=1e12, description="Negative for an axis that counts down."
    )
    offset: float = Field(default=0, ge=-1e12, le=1e12, description="In `unit`, after the scale.")
    raw_range: _Pair | None = Field(
        default=None, description="An analogue input's ends, such as [0, 27648]; with `range`."
    )
    range: _Pair | None = Field(default=None, description="What those ends mean, in `unit`.")
    rated_w: float | None = Field(
        default=None, gt=0, le=1e7, description="The power that is 100 %, when `unit` is %."
    )
    diameter: bool = Field(default=False, description="The length or feed is on the diameter.")
    no_value: float | None = Field(
        default=None, description="The raw number that stands for no reading."
    )
    bit: int | None = Field(
        default=None, ge=0, le=63, description="Its lowest bit in a word, counted from 0."
    )
    bits: int | None = Field(
        default=None, ge=1, le=16, description="How many bits or coils it takes, if not one."
    )
    invert: bool = Field(default=False, description="A contact or an override: 0 means on.")
    pulse_ms: float | None = Field(
        default=None, ge=1, le=5000, description="An advice contact closes only for this long."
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


class Signals(Section):
    keep_standard: bool = Field(
        default=False,
        description="Once one signal has an address or node, those not listed are absent, "
        "unless this keeps them where the contract has them.",
    )


class StatusSignals(Signals):
    """The status, signal by signal, for a machine that cannot use the standard layout."""

    contract_version: Signal | None = Field(default=None, description="Optional.")
    state: Signal | None = Field(default=None, description="The PLC's state.")
    clock_us: Signal | None = Field(default=None, description="The machine's clock.")
    heartbeat_echo: Signal | None = Field(default=None, description="The last heartbeat taken.")
    request_done: Signal | None = Field(default=None, description="The last request finished.")
    trip: Signal | None = Field(default=None, description="Why the PLC tripped.")
    parts_since_dress: Signal | None = Field(default=None, description="Parts since dressing.")
    part_number: Signal | None = Field(default=None, description="The part in the machine.")
    position_um: Signal | None = Field(default=None, description="The slide's position.")
    power_w: Signal | None = Field(default=None, description="The wheel spindle's power.")
    force_n: Signal | None = Field(default=None, description="The normal force, if measured.")
    wheel_speed_m_s: Signal | None = Field(default=None, description="The wheel's speed.")
    work_speed_rev_s: Signal | None = Field(default=None, description="The work's speed.")
    gauge_um: Signal | None = Field(default=None, description="The in-process gauge; optional.")
    measured_part: Signal | None = Field(default=None, description="Last measured; optional.")
    measured_error_um: Signal | None = Field(default=None, description="Its size error; optional.")
    stage: Signal | None = Field(default=None, description="Assist: the machine's stage.")
    lead: Signal | None = Field(
        default=None, description="Assist: who leads; a contact is closed on an assisted ring."
    )
    cycle_running: Signal | None = Field(
        default=None, description="Assist, for `state`: closed from loaded until the slide is home."
    )
    dressing: Signal | None = Field(default=None, description="With it: closed while dressing.")
    manual: Signal | None = Field(default=None, description="With it: closed in manual; optional.")
    rough: Signal | None = Field(default=None, description="Assist, for `stage`: it is roughing.")
    finish: Signal | None = Field(default=None, description="With it: it is finishing.")
    spark_out: Signal | None = Field(default=None, description="With it: it is sparking out.")
    retract: Signal | None = Field(default=None, description="With it: it is retracting.")
    recipe: Signal | None = Field(
        default=None,
        description="The `part.recipe` that the machine is set up for; optional. It has no "
        "standard place, and mapping it leaves the other signals in theirs.",
    )


class CommandSignals(Signals):
    """The command, signal by signal, for a machine that cannot use the standard layout."""

    heartbeat: Signal | None = Field(default=None, description="Always written last.")
    stage: Signal | None = Field(default=None, description="For the display; optional.")
    request: Signal | None = Field(default=None, description="Load, unload, dress or abort.")
    request_id: Signal | None = Field(default=None, description="The request's number.")
    verdict: Signal | None = Field(default=None, description="Good, reject or unknown.")
    target_um: Signal | None = Field(default=None, description="Where the slide is to go.")
    feed_um_s: Signal | None = Field(default=None, description="How fast.")
    trip_force_n: Signal | None = Field(default=None, description="The PLC's force trip level.")
    trip_power_w: Signal | None = Field(default=None, description="The PLC's power trip level.")


class AdviceSignals(Signals):
    """The advice, signal by signal, for an assisted machine that cannot use the standard layout."""

    part: Signal | None = Field(default=None, description="The ring that is meant; optional.")
    stage: Signal | None = Field(default=None, description="The stage as a number.")
    override_percent: Signal | None = Field(default=None, description="The feed override.")
    verdict: Signal | None = Field(default=None, description="The verdict as a number.")
    dress: Signal | None = Field(default=None, description="Dress before the next ring.")
    heartbeat: Signal | None = Field(default=None, description="It counts; a contact toggles.")
    offer: Signal | None = Field(default=None, description="For `stage`: ready to lead this ring.")
    rough: Signal | None = Field(default=None, description="With it: go to the rough feed.")
    finish: Signal | None = Field(default=None, description="With it: go to the finish feed.")
    spark_out: Signal | None = Field(default=None, description="With it: stand still.")
    retract: Signal | None = Field(default=None, description="With it: go home.")
    good: Signal | None = Field(default=None, description="For `verdict`: the ring is good.")
    reject: Signal | None = Field(default=None, description="With it: it is bad; optional.")


class Modbus(Section):
    """What holds for every Modbus signal."""

    device_id: int = Field(default=1, ge=0, le=255, description="The unit or slave address.")
    numbering: Literal["from-0", "from-1", "40001"] | None = Field(
        default=None, description="How this file's addresses are counted; from 0 if not set."
    )
    status_address: int | None = Field(
        default=None, ge=0, le=465_536, description="Where the standard status block starts."
    )
    command_address: int | None = Field(
        default=None, ge=0, le=465_536, description="Where the command or advice block starts."
    )
    status_table: RegisterTable = Field(
        default="holding", description="Which registers hold the status."
    )
    word_order: Order = Field(default="big", description="`big`: the high word comes first.")
    byte_order: Order = Field(default="big", description="`big`: a register's high byte is first.")
    fc23: bool = Field(
        default=True, description="Try to write and read in one request; false never does."
    )


class OpcUa(Section):
    """OPC UA security. With `certificate`, messages are signed and encrypted (Basic256Sha256)."""

    certificate: str | None = Field(default=None, description="The client's certificate file.")
    private_key: str | None = Field(default=None, description="The file of its private key.")
    server_certificate: str | None = Field(
        default=None, description="The file of the one server certificate that is trusted."
    )
    user: str | None = Field(default=None, max_length=200, description="The user to log in as.")
    password_file: str | None = Field(default=None, description="A file holding the password.")
    password_env: str | None = Field(
        default=None, description="The environment variable that holds the password."
    )
    user_certificate: str | None = Field(
        default=None, description="Log in with this certificate file, instead of a user name."
    )
    user_private_key: str | None = Field(default=None, description="The file of its private key.")
    key_password_file: str | None = Field(
        default=None, description="A file holding the password of encrypted private keys."
    )
    key_password_env: str | None = Field(
        default=None, description="The environment variable that holds that password."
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
        description="`modbus://HOST:PORT`, `opc.tcp://HOST:PORT` or `modbus-rtu://DEVICE`; "
        "`--url` overrides it.",
    )
    reply_timeout_ms: float | None = Field(
        default=None,
        ge=5,
        le=5000,
        description="When a reply counts as lost; by default a quarter of the watchdog's time "
        "after it was due.",
    )
    contact_ms: float = Field(
        default=20,
        ge=0,
        le=500,
        description="Assist: the longest that a contact takes to change, settle and be seen.",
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
