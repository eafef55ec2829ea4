"""What every table of a TOML file has in common, and one-line errors for it."""

import difflib
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from controller.errors import InputError


class Section(BaseModel):
    """A table. Give each key bounds and a `description`: the reference is generated from them.

    A validator that finds keys at odds raises ValueError, naming them in full and the bound.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


SectionT = TypeVar("SectionT", bound=Section)


def validate(schema: type[SectionT], data: Mapping[str, Any], source: object) -> SectionT:
    """Check `data`, read from `source`, or raise an InputError that names the key."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the more useful news.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{source}: {_describe(schema, first)}") from None


def _describe(schema: type[BaseModel], problem: ErrorDetails) -> str:
    path = problem["loc"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
    key = key if key.isprintable() else ascii(key)
    match problem["type"]:
        case "extra_forbidden":
            near = difflib.get_close_matches(str(path[-1]), _keys_at(schema, path[:-1]), n=1)
            return f"unknown key {key}" + (f" (did you mean {near[0]}?)" if near else "")
        case "missing":
            return f"{key} is missing"
        case "model_type" | "dict_type":
            return f"{key} must be a table"
        case "value_error":
            reason = problem["msg"].removeprefix("Value error, ")
            return reason if reason.startswith(key) else f"{key}: {reason}"
    bound = problem["msg"].replace("Input should", "must").replace("String should", "must")
    return f"{key} {bound}, not {repr(problem['input'])[:60]}"


def _keys_at(annotation: Any, path: tuple[int | str, ...]) -> list[str]:
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        inner = path[1:] if path and isinstance(path[0], int) else path
        return [key for member in get_args(annotation) for key in _keys_at(member, inner)]
    if not path:
        return list(annotation.model_fields)
    field = annotation.model_fields.get(str(path[0]))
    return _keys_at(field.annotation, path[1:]) if field else []
