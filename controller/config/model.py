"""The section that holds what has been identified about one machine."""

from pydantic import Field

from controller.config.section import Section


class Structure(Section):
    """The two-mass model, from a tap test. Its springs are scaled to the stiffness in use."""

    head_mass_kg: float = Field(
        gt=0, le=1e6, description="The wheel head's modal mass, spring and damper."
    )
    head_stiffness_n_um: float = Field(
        gt=0, le=1e6, description="The wheel head's modal mass, spring and damper."
    )
    head_damping_n_s_m: float = Field(
        gt=0, le=1e9, description="The wheel head's modal mass, spring and damper."
    )
    work_mass_kg: float = Field(
        gt=0, le=1e6, description="The work's modal mass, spring and damper."
    )
    work_stiffness_n_um: float = Field(
        gt=0, le=1e6, description="The work's modal mass, spring and damper."
    )
    work_damping_n_s_m: float = Field(
        gt=0, le=1e9, description="The work's modal mass, spring and damper."
    )
    contact_stiffness_n_um: float = Field(gt=0, le=1e6, description="The wheel's own spring.")
    contact_damping_n_s_m: float | None = Field(
        default=None, gt=0, le=1e9, description="The wheel's own damper; typical if left out."
    )


class Model(Section):
    """Identified values, for a freshly dressed wheel. `--model` fills them in."""

    stiffness_n_um: float | None = Field(
        default=None, ge=0.1, le=1000, description="The measured wheel-to-work stiffness."
    )
    tau_s: float | None = Field(
        default=None,
        ge=0.02,
        le=60,
        description="The removal loop's time constant: (force - threshold) / (stiffness × rate).",
    )
    threshold_force_n: float | None = Field(
        default=None, ge=0, le=10_000, description="The force below which nothing is cut."
    )
    force_exponent: float | None = Field(
        default=None,
        ge=0.3,
        le=1.5,
        description="Force above the threshold grows with this power of the removal rate.",
    )
    reference_force_n: float | None = Field(
        default=None,
        gt=0,
        le=200_000,
        description="The force at which `tau_s` holds; the rough force if left out.",
    )
    structure: Structure | None = None
