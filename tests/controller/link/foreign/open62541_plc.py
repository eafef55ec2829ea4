"""A PLC built on open62541, with its defaults. It prints its port, and ends with its input.

Its own process, since importing `o6` ends a process after ten minutes.
"""

import socket
import sys

import numpy as np
import o6

STATUS = {
    "contract_version": o6.UInt16(1), "state": o6.UInt16(1), "clock_us": o6.UInt32(70_000),
    "heartbeat_echo": o6.UInt16(7), "request_done": o6.UInt16(3), "trip": o6.UInt16(0),
    "parts_since_dress": o6.UInt16(12), "part_number": o6.UInt32(66_000),
    "position_um": o6.Float(-300), "power_w": o6.Float(912.5), "force_n": o6.Float(1.25),
    "wheel_speed_m_s": o6.Float(35), "work_speed_rev_s": o6.Float(10), "gauge_um": o6.Float(4.5),
    "measured_part": o6.UInt32(65_999), "measured_error_um": o6.Float(0.5),
}  # fmt: skip
COMMAND = dict.fromkeys(("heartbeat", "stage", "request", "request_id", "verdict"), o6.UInt16(0))
COMMAND |= dict.fromkeys(("target_um", "feed_um_s", "trip_force_n", "trip_power_w"), o6.Float(0))

o6.ns.namespace("plc", uri="urn:test:plc", version="1.0")


@o6.datatype(ns="plc")
class Axis:
    Name: str
    Position: o6.Double
    Currents: list[o6.Int16]


@o6.datatype(ns="plc")
class Machine:
    Remark: str
    Running: bool
    Axes: list[Axis]
    Power: o6.Float


def machine():
    axes = [
        Axis(name="Z", position=9.0, currents=[1, 2, 3]),
        Axis(name="X, the infeed", position=-0.125, currents=[4, 5]),
    ]
    return Machine(remark="kühl", running=True, axes=axes, power=1500.0)


with socket.socket() as free:
    free.bind(("127.0.0.1", 0))
    port = free.getsockname()[1]
server = o6.Server(port=port, applicationUri="urn:sparkout:machine:1")
server.config.serversOnNetworkEnabled = False
server.ns.append(sys.modules[__name__])
values = {f"Grinder.Status.{name}": value for name, value in STATUS.items()}
values |= {f"Grinder.Command.{name}": value for name, value in COMMAND.items()}
values |= {"Machine": machine(), "Orders": machine(), "Machines": [machine(), machine()]}
values |= {"Reals": np.arange(10, 18, dtype=np.float32)}
for name, value in values.items():
    server.addVariable(name, server.objectsNode, value, nodeId=f"ns=1;s={name}")
server.start()
print(port, flush=True)
sys.stdin.read()
server.stop()
