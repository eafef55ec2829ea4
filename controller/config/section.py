"""What every table of a TOML file has in common, and one-line errors for it."""

import difflib
import math
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from controller.errors import InputError
from controller.quantities import read_quantity, take_apart, unit_of
from controller.units import rim_speed

# A length or feed along the infeed. It may be typed "on diameter", and is then halved.
Radial = Annotated[float, Field(json_schema_extra={"radial": True})]
_EITHER_WAY = ("_tolerance_um", "_spread_um")
_BOUND_ERRORS = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")


class Section(BaseModel):
    """A table. Give each key bounds and a `description`: the reference is generated from them.

    A validator that finds keys at odds raises ValueError, naming them in full and the bound.
    A number whose key ends in a unit may be typed as text, in any unit of that kind.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _read_unit(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        key = info.field_name or ""
        field, unit = cls.model_fields[key], unit_of(key)
        types = {field.annotation, *get_args(field.annotation)}
        if unit is None or not types & {int, float}:
            return value
        if key.startswith("speed_") and "diameter_mm" in info.data:
            unit = unit._replace(kind=rim_speed(info.data["diameter_mm"]))
        radial = field.json_schema_extra == {"radial": True}
        number = read_quantity(value, unit, radial, key.endswith(_EITHER_WAY))
        return int(number) if int in types and number.is_integer() else number


SectionT = TypeVar("SectionT", bound=Section)


def validate(schema: type[SectionT], data: Mapping[str, Any], source: object) -> SectionT:
    """Check `data`, read from `source`, or raise an InputError that names the key."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the more useful news.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{source}: {_describe(schema, first, data)}") from None


def _describe(schema: type[BaseModel], problem: ErrorDetails, data: Mapping[str, Any]) -> str:
    path = problem["loc"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
    key = key if key.isprintable() else ascii(key)
    match problem["type"]:
        case "extra_forbidden":
            near = difflib.get_close_matches(
                str(path[-1]), list(_fields_at(schema, path[:-1])), n=1
            )
            return f"unknown key {key}" + (f" (did you mean {near[0]}?)" if near else "")
        case "missing":
            return f"{key} is missing"
        case "model_type" | "dict_type":
            return f"{key} must be a table"
        case "value_error":
            reason = problem["msg"].removeprefix("Value error, ")
            return reason if reason.startswith(key) else f"{key}: {reason}"
    bound = problem["msg"].replace("Input should", "must").replace("String should", "must")
    return f"{key} {bound}, not {repr(problem['input'])[:60]}{_remedy(schema, problem, data)}"


def _remedy(schema: type[BaseModel], problem: ErrorDetails, data: Any) -> str:
    """For a value of the wrong type or size, what was probably meant."""
    *table, name = problem["loc"]
    value, unit = problem["input"], unit_of(str(name))
    if isinstance(value, str):
        if problem["type"] == "bool_type" and value.casefold() in ("true", "false"):
            return f"; write {value.casefold()}, without quotes"
        typed = take_apart(value) if problem["type"] in ("float_type", "int_type") else None
        if typed and (typed.unit or typed.across):
            return "; it takes no unit"
        return f"; write {typed.spellings()}" if typed else ""
    field = _fields_at(schema, tuple(table)).get(str(name))
    if not (unit and field and problem["type"] in _BOUND_ERRORS and abs(value) < 1e15):
        return ""
    for step in table:
        data = data[step]
    if isinstance(data, Mapping) and isinstance(written := data.get(name), str):
        return f" {unit.symbol} ({written!r})"
    low, high = _bound(field, ("ge", "gt"), -math.inf), _bound(field, ("le", "lt"), math.inf)
    fitting = [text for text, meant in unit.readings(value).items() if low < meant < high]
    return f"; did you mean {' or '.join(fitting)}?" if fitting else ""


def _bound(field: FieldInfo, names: tuple[str, str], otherwise: float) -> float:
    found = (
        getattr(rule, name) for rule in field.metadata for name in names if hasattr(rule, name)
    )
    return next(found, otherwise)


def _fields_at(annotation: Any, path: tuple[int | str, ...]) -> dict[str, FieldInfo]:
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        inner = path[1:] if path and isinstance(path[0], int) else path
        members = (_fields_at(member, inner) for member in get_args(annotation))
        return {key: field for fields in members for key, field in fields.items()}
    if not path:
        return annotation.model_fields
    field = annotation.model_fields.get(str(path[0]))
    return _fields_at(field.annotation, path[1:]) if field else {}
