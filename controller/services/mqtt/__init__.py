"""Rings and measurements for factory systems, over MQTT."""
