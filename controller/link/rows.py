"""The rows of numbers that a connection reads and writes: names, and types as `struct` codes."""

from collections.abc import Sequence

from controller.contract import Advice, Command, Status

Row = Sequence[float]

CONTACT = "?"
RECIPE = "recipe"  # outside both contracts: if it is mapped, it ends the status row
STAGE_CONTACTS = ("rough", "finish", "spark_out", "retract")
STATE_CONTACTS = ("cycle_running", "dressing", "manual")
ADVICE_CONTACTS = ("offer", *STAGE_CONTACTS, "good", "reject")

STATUS_TYPES = dict(zip(Status._fields, "HHIHHHHIffffffIf", strict=True))
COMMAND_TYPES = dict(zip(Command._fields, "HHHHHffff", strict=True))
# Under assist, contacts follow the contract's own signals. They have no standard place.
ASSIST_STATUS_TYPES = {
    {"request_done": "stage", "trip": "lead"}.get(name, name): code
    for name, code in STATUS_TYPES.items()
} | dict.fromkeys((*STATE_CONTACTS, *STAGE_CONTACTS), CONTACT)
ADVICE_TYPES = dict.fromkeys(Advice._fields, "H") | dict.fromkeys(ADVICE_CONTACTS, CONTACT)
