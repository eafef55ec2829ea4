"""From a request's body to the operator's notice."""

import json
from collections.abc import Collection
from typing import Any

from controller.core.messages import Notice, NoticeKind

MAX_BODY_BYTES = 512

_ACTIONS = (
    NoticeKind.STOP_AFTER_RING,
    NoticeKind.RESUME,
    NoticeKind.ABORT,
    NoticeKind.DRESS_NEXT,
    NoticeKind.ACKNOWLEDGE,
    NoticeKind.SIZE_OFFSET,
    NoticeKind.ROUGHNESS_MEASURED,
    NoticeKind.CHANGE_PART,
)
_RA_RANGE_UM = (0.001, 50.0)


def parse_action(body: bytes, offset_limit_um: float, recipes: Collection[int] = ()) -> Notice:
    """Raises ValueError with the reason."""
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        raise ValueError("the body is not JSON") from None
    if not isinstance(fields, dict) or fields.get("action") not in _ACTIONS:
        raise ValueError(f"the body must be an object whose action is one of {', '.join(_ACTIONS)}")
    kind = NoticeKind(fields.pop("action"))
    notice = Notice(kind)
    if kind is NoticeKind.SIZE_OFFSET:
        notice = Notice(kind, _take_um(fields, -offset_limit_um, offset_limit_um))
    elif kind is NoticeKind.ROUGHNESS_MEASURED:
        notice = Notice(kind, _take_um(fields, *_RA_RANGE_UM), _take_part_number(fields))
    elif kind is NoticeKind.CHANGE_PART:
        notice = Notice(kind, _take_recipe(fields, recipes))
    if fields:
        raise ValueError(f"{kind} takes no {next(iter(fields))!a}")
    return notice


def _take_um(fields: dict[str, Any], least_um: float, most_um: float) -> float:
    value_um = fields.pop("value_um", None)
    if type(value_um) not in (int, float) or not least_um <= value_um <= most_um:
        raise ValueError(f"value_um must be a number from {least_um:g} to {most_um:g}")
    return float(value_um)


def _take_recipe(fields: dict[str, Any], recipes: Collection[int]) -> int:
    number = fields.pop("recipe", None)
    if not recipes:
        raise ValueError("the part is not chosen here: the PLC does it, or there are no recipes")
    if type(number) is not int or number not in recipes:
        raise ValueError(f"recipe must be one of {', '.join(map(str, recipes))}")
    return number


def _take_part_number(fields: dict[str, Any]) -> int:
    number = fields.pop("part_number", 0)
    if type(number) is not int or number >> 32:
        raise ValueError("part_number must be a ring's number, or 0 for the last ring")
    return number
