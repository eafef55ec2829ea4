"""The section that describes the connection to the PLC."""

from controller.config.section import Section


class Link(Section):
    """The connection to the PLC."""
