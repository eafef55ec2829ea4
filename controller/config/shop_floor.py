"""The sections for the operator page and factory systems."""

from controller.config.section import Section


class Page(Section):
    """The operator page."""


class Mqtt(Section):
    """Publishing of ring records."""
