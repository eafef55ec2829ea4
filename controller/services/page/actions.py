"""From a request's body to the operator's notice."""

import json

from controller.core.messages import Notice, NoticeKind

MAX_BODY_BYTES = 512

_ACTIONS = (
    NoticeKind.STOP_AFTER_RING,
    NoticeKind.RESUME,
    NoticeKind.ABORT,
    NoticeKind.DRESS_NEXT,
    NoticeKind.ACKNOWLEDGE,
    NoticeKind.SIZE_OFFSET,
)


def parse_action(body: bytes, offset_limit_um: float) -> Notice:
    """Raises ValueError with the reason."""
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        raise ValueError("the body is not JSON") from None
    if not isinstance(fields, dict) or fields.get("action") not in _ACTIONS:
        raise ValueError(f"the body must be an object whose action is one of {', '.join(_ACTIONS)}")
    kind = NoticeKind(fields.pop("action"))
    value_um = fields.pop("value_um", None) if kind is NoticeKind.SIZE_OFFSET else 0.0
    if fields:
        raise ValueError(f"{kind} takes no {next(iter(fields))!a}")
    if type(value_um) not in (int, float) or not abs(value_um) <= offset_limit_um:
        raise ValueError(
            f"value_um must be a number from {-offset_limit_um:g} to {offset_limit_um:g}"
        )
    return Notice(kind, float(value_um))
