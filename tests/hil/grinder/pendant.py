"""Driving the simulated grinder through the contract alone, without the controller."""

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.contract import Command, Request, State, Verdict
from hil.grinder.plant import Plant
from hil.grinder.traits import draw_traits

TICK_S = 0.002
EXAMPLE = load_config(EXAMPLE_PATH)
ROUND_WHEEL = {"process": {"profile": {"runout_um": 0, "ovality_um": 0, "random_rms_um": 0}}}
BETWEEN_CENTRES = {"part": {"held_by": "centres"}}
BRISK = {"load_s": 0.2, "unload_s": 0.2, "dress_s": 0.2}
# The textbook machine: k = 6 N/µm, τ = 0.6 s, and nothing that drifts, dulls or is noisy.
PLAIN = {
    **dict.fromkeys(
        (
            *("bite_loss", "wear_um_per_part", "hardness_spread", "stock_spread_um", "ovality_um"),
            *("growth_um", "coolant_drag_w", "wedge_force_n", "idle_drift_w", "power_period_ms"),
            *("power_noise_w", "power_ripple_w", "power_dropout_share", "force_zero_n"),
            *("force_drift_n", "force_noise_n", "force_ripple_n", "position_noise_um"),
            *("gauge_late_parts", "gauge_noise_um", "gauge_wild_share", "gauge_skip_share"),
        ),
        0,
    ),
    **dict.fromkeys(
        ("heat_factor", "roughness_factor", "roughness_floor_factor", "roughness_settling_factor"),
        1,
    ),
    "stiffness_n_um": 6,
    "cutting_stiffness_n_s_um": 3.6,
    "threshold_force_n": 10,
    "force_exponent": 1,
    "force_ratio": 2.8,
    "wheel_life_parts": 1e9,
    "idle_power_w": 900,
    "power_lag_ms": 45,
    "slide_lag_ms": 10,
}


class Pendant:
    def __init__(self, changes=None, seed=1, *, plain=True, options=None, **traits):
        config = with_changes(EXAMPLE, ROUND_WHEEL | BETWEEN_CENTRES) if plain else EXAMPLE
        self.config = config = with_changes(config, changes or {})
        drawn = draw_traits(config, seed, BRISK | (PLAIN if plain else {}) | traits)
        self.plant = Plant(config, seed, drawn, **options or {})
        self.faults = self.plant.faults
        self.command = Command(0, 0, 0, 0, 0, config.machine.home_um, 0, 0, 0)

    @property
    def status(self):
        return self.plant.status()

    def tick(self, **changes):
        heartbeat = (self.command.heartbeat + 1) % 65536
        self.command = self.command._replace(heartbeat=heartbeat, **changes)
        self.plant.write(self.command)
        self.plant.advance(TICK_S)
        return self.status

    def hold(self, duration_s, **changes):
        return [self.tick(**changes) for _ in range(round(duration_s / TICK_S))]

    def true_forces(self, duration_s, **changes):
        return [
            self.tick(**changes) and self.plant.force_n for _ in range(round(duration_s / TICK_S))
        ]

    def until(self, condition):
        for _ in range(30_000):
            if condition():
                return
            self.tick()
        raise AssertionError(f"still {self.status}")

    def ask(self, request, **changes):
        request_id = (self.status.request_done + 1) % 65536
        return self.tick(request=request, request_id=request_id, **changes)

    def do(self, request, **changes):
        self.ask(request, **changes)
        self.until(lambda: self.status.request_done == self.command.request_id)

    def load(self):
        self.do(Request.LOAD, target_um=self.config.machine.home_um)
        return self

    def unload(self, verdict=Verdict.GOOD):
        self.do(Request.UNLOAD, verdict=verdict)
        return self.plant.rings[-1]

    def move(self, target_um, feed_um_s=1000):
        self.tick(target_um=target_um, feed_um_s=feed_um_s)
        self.until(lambda: abs(self.plant.position_um - target_um) < 0.3)

    def grind(self, rough=33, finish=8, dwell_s=1.5, size_um=1.7):
        self.load()
        self.move(-190)
        self.move(-30, rough)
        self.move(size_um, finish)
        self.hold(dwell_s)
        return self.unload()

    def reach(self, state):
        if state in (State.LOADING, State.DRESSING):
            self.ask(Request.LOAD if state == State.LOADING else Request.DRESS)
        elif state != State.EMPTY:
            self.load()
            if state != State.READY:
                self.ask(Request.UNLOAD if state == State.UNLOADING else Request.ABORT)
        assert self.status.state == state
        return self
