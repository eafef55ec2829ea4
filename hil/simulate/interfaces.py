"""One job under each way of leading the machine."""

from controller.config.load import with_changes
from controller.config.schema import Config
from controller.engineering.assisted.program import ADVICE_KINDS, advice_kind, assisted_config

OWN_CYCLE = "own cycle"
_LONGEST_PERIOD_MS, _LONGEST_PERIOD_REV = 25.0, 0.25  # under the machine contract


def interface_configs(config: Config) -> dict[str, Config]:
    """An assist configuration keeps its feeds. The others are worked out from what it says."""
    config = with_changes(config, {"cycle": {"strategy": "adaptive"}})
    assisted = {
        kind: assisted_config(config, ADVICE_KINDS[kind]) for kind in ("contacts", "override")
    }
    if config.machine.interface == "assist" and config.assist:
        assisted[advice_kind(config.assist)] = config
    return {OWN_CYCLE: assisted["contacts"], **assisted, "position": led_by_position(config)}


def led_by_position(config: Config) -> Config:
    if config.machine.interface != "assist":
        return config
    longest_ms = min(_LONGEST_PERIOD_MS, 1e3 * _LONGEST_PERIOD_REV / config.part.speed_rev_s)
    period = {"period_ms": min(config.cycle.period_ms, longest_ms)}
    return with_changes(config, {"machine": {"interface": "position"}, "cycle": period})
