"""The sections that tune the daemon."""

from pydantic import Field

from controller.config.section import Section


class Loop(Section):
    """How the control loop is scheduled."""

    priority: int = Field(
        default=20,
        ge=0,
        le=99,
        description="SCHED_FIFO priority, if an RTPRIO limit or `CAP_SYS_NICE` allows it; 0 asks "
        "for none.",
    )
    cpu: int | None = Field(
        default=None,
        ge=0,
        le=4095,
        description="The loop runs on this CPU, and the rest of the daemon on the others.",
    )


class Recorder(Section):
    """The flight recorder."""

    enabled: bool = Field(default=True, description="Keep every tick of every ring.")
    quota_mb: float = Field(
        default=2000,
        gt=0,
        le=1e7,
        description="The most that recordings may take.",
    )
