"""The model file: what `identify --out` writes and `--model` reads.

It holds what was measured and no more. What needs the wheel speed or the force ratio as well is
worked out here, from the configuration that the model is applied to.
"""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import Field

from controller.config.load import with_changes
from controller.config.model import Model
from controller.config.schema import Config
from controller.config.section import Section, validate
from controller.config.toml_file import read_toml
from controller.errors import InputError

MODEL_VERSION = 1

log = logging.getLogger(__name__)


class PowerModel(Section):
    """The machine as the spindle power shows it. Powers other than `idle_w` are above idle."""

    idle_w: float | None = Field(default=None, ge=0, le=1e6)
    lag_ms: float | None = Field(default=None, ge=1, le=500)
    force_ratio: float | None = Field(default=None, ge=0.5, le=20)
    per_force_w_n: float | None = Field(default=None, gt=0)  # wheel speed / force ratio
    stiffness_w_um: float | None = Field(default=None, gt=0)
    threshold_w: float | None = Field(default=None, ge=0)
    reference_w: float | None = Field(default=None, gt=0)


class ModelPart(Section):
    """The part that was being ground, where that is known."""

    name: str = Field(max_length=200)
    diameter_mm: float
    width_mm: float

    @classmethod
    def of(cls, config: Config) -> Self:
        return cls(**config.part.model_dump(include=set(cls.model_fields)))

    def __str__(self) -> str:
        return f"{self.name!r} (Ø {self.diameter_mm:g} × {self.width_mm:g} mm)"


class ModelFile(Section):
    version: int = Field(ge=1)
    model: Model = Model()
    power: PowerModel = PowerModel()
    part: ModelPart | None = None


def read_model(path: Path) -> ModelFile:
    data = read_toml(path)
    version = data.get("version")
    if version is None:
        raise InputError(f"{path} has no version, so it is not a model from `sparkout identify`")
    if isinstance(version, int) and version > MODEL_VERSION:
        raise InputError(
            f"{path} is a version {version} model, and this sparkout reads up to version "
            f"{MODEL_VERSION}; upgrade sparkout"
        )
    return validate(ModelFile, data, path)


def model_text(model: ModelFile, remarks: Iterable[str] = ()) -> str:
    """The file's content, with `remarks` as comments on top."""
    printable = ("".join(c if c.isprintable() else " " for c in remark) for remark in remarks)
    tables = {key: value for key, value in model.model_dump(exclude_none=True).items() if value}
    return "".join(f"# {remark}\n" for remark in printable) + tomli_w.dumps(tables)


def apply_model(config: Config, path: Path | str) -> Config:
    """`config` with every value that the model determines put in."""
    file, part = read_model(Path(path)), ModelPart.of(config)
    if file.part and file.part != part:
        log.warning(
            "%s was identified on another part, %s; its stiffness, time constant and threshold "
            "may not hold for %s",
            *(path, file.part, part),
        )
    return with_model(config, file, path)


def with_model(config: Config, file: ModelFile, source: object) -> Config:
    power = file.power
    force_ratio = power.force_ratio
    per_force_w_n = power.per_force_w_n
    if per_force_w_n is None and power.stiffness_w_um and file.model.stiffness_n_um:
        per_force_w_n = power.stiffness_w_um / file.model.stiffness_n_um  # cycles and a tap test
    if force_ratio is None and per_force_w_n is not None:
        force_ratio = config.wheel.speed_m_s / per_force_w_n

    n_per_w = (force_ratio or config.wheel.force_ratio) / config.wheel.speed_m_s
    from_power = _known(
        stiffness_n_um=power.stiffness_w_um,
        threshold_force_n=power.threshold_w,
        reference_force_n=power.reference_w,
    )
    model = {key: value * n_per_w for key, value in from_power.items()}
    model |= file.model.model_dump(exclude_none=True)
    changes = {
        "model": model,
        "machine": _known(stiffness_n_um=model.get("stiffness_n_um")),
        "wheel": _known(force_ratio=force_ratio),
        "sensors": _known(power_lag_ms=power.lag_ms, idle_power_w=power.idle_w),
    }
    return with_changes(config, changes, source)


def _known(**values: float | None) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
