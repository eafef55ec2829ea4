"""Whether the assisted program's feeds suit this machine and link."""

from collections.abc import Iterator

from controller.config.schema import Config
from controller.engineering.assisted.conditions import Lags, expected_cut
from controller.engineering.assisted.program import doubts_about_feeds, least_watchdog_ms
from controller.engineering.assisted.stopping import too_fast
from controller.engineering.check.findings import Finding


def feed_findings(config: Config, lags: Lags) -> Iterator[Finding]:
    assist, cut = config.assist, expected_cut(config)
    if config.machine.interface != "assist" or assist is None:
        return
    refused = too_fast(config, assist, cut, lags)
    yield from (Finding("problem", feed.reason) for feed in refused)
    if not refused:
        yield from (
            Finding("warning", why) for why in doubts_about_feeds(config, assist, cut, lags)
        )
    if assist.watchdog_ms < (least_ms := least_watchdog_ms(config, lags)):
        yield Finding(
            "warning",
            f"assist.watchdog_ms = {assist.watchdog_ms:g} may break a ring off for one lost reply; "
            f"this link needs {least_ms:g}",
        )
