"""The sections that tune the daemon."""

from controller.config.section import Section


class Loop(Section):
    """How the control loop is scheduled."""


class Recorder(Section):
    """The flight recorder."""
