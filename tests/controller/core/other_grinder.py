"""A second grinder that shares no code or formula with `hil`, so the core cannot lean on either.

It is quasi-static, draws its own shapes for dulling, wedge and servo, and has only as much of a
PLC as normal production needs.
"""

import math
import random
from collections import deque
from dataclasses import dataclass, field

from controller.contract import Request, State, Status, Verdict

TICK_S = 0.002
SECTORS = 50


@dataclass
class Truth:
    ideal_s: float
    bite: float
    cycle_s: float = 0.0
    error_um: float = 0.0
    peak_n: float = 0.0
    peak_finish_n: float = 0.0
    peak_w: float = 0.0
    finish_from_um: float = math.nan
    roundness_um: float = 0.0
    last_depth_um: float = 0.0
    verdict: int = Verdict.UNKNOWN
    defects: list = field(default_factory=list)


class OtherGrinder:
    def __init__(self, config, seed, **traits):
        self.config, self.random = config, random.Random(seed)
        draw, pick = self.random.uniform, self.random.choice
        self.stiffness = config.machine.stiffness_n_um * draw(0.75, 1.25)
        self.fresh_rate = draw(38, 58)  # µm/s at 180 N
        self.exponent, self.threshold = draw(0.7, 1.0), draw(5, 14)
        self.life, self.loss, self.saturating = draw(10, 70), draw(0.4, 0.5), pick([False, True])
        self.ratio = config.wheel.force_ratio * draw(0.99, 1.01)
        self.wear = config.wheel.wear_um_per_part * draw(0.7, 1.3)
        self.growth, self.dress_takes_growth = draw(-2, 2), pick([False, True])
        self.wedge, self.wedge_in_power = draw(1, 5), pick([False, True])
        self.runout, self.drag = draw(0.1, 0.7), draw(60, 200)
        self.power_lag = config.sensors.power_lag_ms / 1e3 * draw(0.85, 1.2)
        self.power_every, self.power_noise = pick([3, 5, 10]), draw(6, 20)
        self.force_noise, self.force_lag = draw(0.5, 2.5), draw(0, 0.005)
        self.servo_lag, self.servo_clamps_speed = draw(0.007, 0.014), pick([False, True])
        self.gauge_late, self.gauge_noise, self.wild = pick([0, 1, 2, 3]), draw(0.1, 0.3), 0.03
        self.__dict__.update(traits)
        self.state, self.busy_s, self.ticks, self.command = State.EMPTY, 0.0, 0, None
        self.done = self.echo = self.part = self.parts_since_dress = 0
        self.position = self.setpoint = config.machine.home_um
        self.force = self.sensed_force = self.lagged_w = self.held_w = self.cut_w = 0.0
        self.ground, self.offset, self.growth_taken = 0.0, 0.0, 0.0
        self.rings, self.dresses, self.measured = [], [], (0, math.nan)
        self.highest_n = 0.0

    def status(self):
        gauss, time_s = self.random.gauss, self.ticks * TICK_S
        ripple = math.sin(140 * time_s)
        if self.ticks % self.power_every == 0:
            idle_w = 960 - 50 * math.tanh(time_s / 200) + 12 * ripple
            self.held_w = idle_w + self.lagged_w + gauss(0, self.power_noise)
            self.held_w *= self.random.random() > 0.003
        force = self.sensed_force + 9 + 0.02 * time_s + ripple + gauss(0, self.force_noise)
        return Status(
            *(1, self.state, (self.ticks * 2000 - 3_000_000) % 2**32, self.echo, self.done, 0),
            *(self.parts_since_dress, self.part, self.position + gauss(0, 0.03), self.held_w),
            *(force if self.config.sensors.force_sensor else math.nan, 35.0, 10.0, math.nan),
            *self.measured,
        )

    def advance(self, command):
        self.ticks += 1
        if command:
            self.command, self.echo = command, command.heartbeat
        self._run_plc()
        self._move_slide()
        self.force = self.cut_w = 0.0
        if self.state == State.READY:
            self._cut()
        coolant = self.state in (State.LOADING, State.READY, State.UNLOADING)
        power_w = self.cut_w + self.drag * coolant
        self.lagged_w += (power_w - self.lagged_w) * -math.expm1(-TICK_S / self.power_lag)
        self.sensed_force += (self.force - self.sensed_force) * TICK_S / (TICK_S + self.force_lag)

    def _run_plc(self):
        command = self.command
        if self.busy_s > 0:
            self.busy_s -= TICK_S
            if self.busy_s <= 0:
                self.state = State.READY if self.state == State.LOADING else State.EMPTY
                self.done = self.running_id
        elif command and command.request_id != self.done:
            self.running_id = command.request_id
            if (self.state, command.request) == (State.EMPTY, Request.LOAD):
                self._load()
            elif (self.state, command.request) == (State.READY, Request.UNLOAD):
                self._unload(command.verdict)
            elif (self.state, command.request) == (State.EMPTY, Request.DRESS):
                self.dresses.append((self.parts_since_dress, 1 - self.loss * self._dullness()))
                self.state, self.busy_s, self.parts_since_dress = State.DRESSING, 0.5, 0
                self.growth_taken = self._grown() * self.dress_takes_growth
            else:
                self.done = command.request_id

    def _move_slide(self):
        machine = self.config.machine
        target, feed = machine.home_um, machine.max_feed_um_s
        if self.state == State.READY:
            target, feed = self.command.target_um, self.command.feed_um_s
        share, reach = -math.expm1(-TICK_S / self.servo_lag), feed * TICK_S
        if self.servo_clamps_speed:
            self.position += max(-reach, min(reach, share * (target - self.position)))
        else:
            self.setpoint += max(-reach, min(reach, target - self.setpoint))
            self.position += share * (self.setpoint - self.position)

    def _grown(self):
        return self.growth * -math.expm1(-self.ticks * TICK_S / 120)

    def _dullness(self):
        age = (self.parts_since_dress + self.ground) / self.life
        return -math.expm1(-2 * age) / -math.expm1(-2) if self.saturating else min(age, 1.5)

    def _wheel(self):
        """Threshold force, force for a cut of 1 µm, and watts per newton."""
        dull, fresh_depth = self._dullness(), self.fresh_rate * self.softness / 10
        per_um = (180 - self.threshold) / (fresh_depth * (1 - self.loss * dull)) ** self.exponent
        return self.threshold * (1 + dull), per_um, 35 / (self.ratio * (1 + 0.25 * dull))

    def _load(self):
        part, cycle, draw = self.config.part, self.config.cycle, self.random.uniform
        self.state, self.busy_s, self.part = State.LOADING, 0.4, self.part + 1
        self.stock = self.mean = part.stock_um + draw(-1, 1) * part.stock_spread_um
        self.softness = 1 / draw(0.93, 1.07)
        lobes = [(order, draw(0, size), draw(0, 7)) for order, size in ((2, 3), (3, 1.5), (5, 0.7))]
        self.profile = [
            self.stock + sum(a * math.cos(n * math.tau * i / SECTORS + p) for n, a, p in lobes)
            for i in range(SECTORS)
        ]
        self.ground = 0.5
        threshold, per_um, watts_per_n = self._wheel()
        self.ground = 0.0
        rough_n = min(cycle.rough_force_n, cycle.max_cutting_power_w / watts_per_n)
        ideal_s = (-self.config.machine.home_um - self.stock) / self.config.machine.max_feed_um_s
        for force, stock in (
            (rough_n, self.stock - cycle.finish_stock_um),
            (cycle.finish_force_n, cycle.finish_stock_um),
        ):
            ideal_s += 0.1 * stock / ((force - threshold) / per_um) ** (1 / self.exponent)
        self.ring = Truth(ideal_s + 0.1, 1 - self.loss * self._dullness())
        self.turn = deque([(0.0, 0.0, 0.0)] * SECTORS, maxlen=SECTORS)
        self.turn_n = self.turn_w = self.depth = 0.0

    def _cut(self):
        ring, cycle, sector = self.ring, self.config.cycle, self.ticks % SECTORS
        ring.cycle_s += TICK_S
        threshold, per_um, watts_per_n = self._wheel()
        worn = self.wear * (self.parts_since_dress + self.ground)
        offset = worn + self._grown() - self.growth_taken
        runout = self.runout * math.sin(140 * self.ticks * TICK_S)
        overlap = self.position - offset + runout + self.profile[sector]
        wedge = self.wedge * math.exp(min(overlap, 0.0) / 6)
        depth, spare = 0.0, self.stiffness * overlap - threshold
        if spare > 0:
            depth = self.depth or 0.1
            for _ in range(3):
                cutting = per_um * depth**self.exponent
                miss = cutting + self.stiffness * depth - spare
                slope = self.exponent * cutting / depth + self.stiffness
                depth = max(depth - miss / slope, 0.1 * depth)
        self.depth = depth
        contact_n = max(0.0, self.stiffness * (overlap - depth))
        # The wedge carries part of the load, and cuts nothing.
        self.force = max(contact_n, wedge)
        self.cut_w = watts_per_n * (
            self.force if self.wedge_in_power else max(0, contact_n - wedge)
        )
        self.highest_n = max(self.highest_n, self.force)
        self.profile[sector] -= depth
        self.mean -= depth / SECTORS
        self.ground = (self.stock - self.mean) / self.stock
        self.turn_n += (self.force - self.turn[0][0]) / SECTORS
        self.turn_w += (self.cut_w - self.turn[0][1]) / SECTORS
        self.turn.append((self.force, self.cut_w, depth))
        ring.peak_n, ring.peak_w = max(ring.peak_n, self.turn_n), max(ring.peak_w, self.turn_w)
        if self.mean < cycle.min_finish_stock_um:
            ring.peak_finish_n = max(ring.peak_finish_n, self.turn_n)
        if self.turn_n > 1.1 * cycle.finish_force_n:
            ring.finish_from_um = self.mean

    def _unload(self, verdict):
        ring, part, cycle = self.ring, self.config.part, self.config.cycle
        ring.verdict, ring.error_um = verdict, self.mean
        ring.roundness_um = max(self.profile) - min(self.profile)
        ring.last_depth_um = max(depth for *_, depth in self.turn)
        limits = {
            "size": abs(ring.error_um) / part.size_tolerance_um,
            "roundness": ring.roundness_um / part.roundness_um,
            "rough force": ring.peak_n / (1.1 * cycle.rough_force_n),
            "finish force": ring.peak_finish_n / (1.1 * cycle.finish_force_n),
            "power": ring.peak_w / cycle.max_cutting_power_w,
            "last depth": ring.last_depth_um / cycle.final_depth_um,
        }
        ring.defects = [name for name, share in limits.items() if share > 1]
        self.rings.append(ring)
        self.state, self.busy_s, self.ground = State.UNLOADING, 0.32, 0.0
        self.parts_since_dress += 1
        if self.gauge_late is not None and len(self.rings) > self.gauge_late:
            error = self.rings[-1 - self.gauge_late].error_um
            error += self.random.gauss(
                0, 8 if self.random.random() < self.wild else self.gauge_noise
            )
            self.measured = (self.part - self.gauge_late, error)


def produce(core, grinder, rings, delay_ticks=1, each_tick=None):
    """Run until `rings` more are out. Returns the core's events."""
    events, wire = [], deque([None] * delay_ticks)
    until = core.rings_done + rings
    for _ in range(rings * 30_000):
        if core.rings_done >= until:
            return events
        wire.append(core.step(grinder.status()))
        grinder.advance(wire.popleft())
        events += core.take_events()
        if each_tick:
            each_tick()
    raise AssertionError(f"production stalled: {core.view()}")
