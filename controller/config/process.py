"""The section that feeds the process models."""

from controller.config.section import Section


class Process(Section):
    """Inputs of the stability, heat and grain models."""
