"""The section that holds what has been identified about one machine."""

from pydantic import Field

from controller.config.section import Section


class Model(Section):
    """Identified values, for a freshly dressed wheel. `--model` fills them in."""

    stiffness_n_um: float | None = Field(
        default=None, ge=0.1, le=1000, description="The measured wheel-to-work stiffness."
    )
    tau_s: float | None = Field(
        default=None, ge=0.02, le=60, description="The time constant of the removal loop."
    )
    threshold_force_n: float | None = Field(
        default=None, ge=0, le=10_000, description="The force below which nothing is cut."
    )
