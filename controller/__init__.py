"""The product at the machine. Imports plant_models, never hil."""

__version__ = "0.1.0"
