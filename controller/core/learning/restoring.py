"""Reading the core's own state back from plain JSON types."""

from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

T = TypeVar("T")


def restore(adapter: TypeAdapter[T], stored: dict[str, Any]) -> T:
    """Raises ValueError, naming the first key that is wrong."""
    try:
        return adapter.validate_python(stored)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
