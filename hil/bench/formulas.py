"""Numbers in a scenario that scale with the job, such as `at_s = "= 0.1 * rough_s"`."""

import ast
import difflib
import operator
from collections.abc import Callable
from typing import Any

from controller.config.schema import Config
from controller.config.section import Section
from controller.errors import InputError
from hil.bench.job import MEASURES, Job

_MAX_LENGTH = 200
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Lt: operator.lt,
    ast.Gt: operator.gt,
}


def worked_out(value: Any, config: Config, where: str) -> Any:
    """`value`, with a number in place of each formula in it. An error names `where`."""
    if isinstance(value, dict):
        return {key: worked_out(item, config, f"{where}.{key}") for key, item in value.items()}
    if isinstance(value, list):
        return [worked_out(item, config, f"{where}[{n}]") for n, item in enumerate(value, start=1)]
    if not (isinstance(value, str) and value.startswith("=")):
        return value
    try:
        if len(value) > _MAX_LENGTH:
            raise ValueError(f"a formula has at most {_MAX_LENGTH} characters")
        return _number(ast.parse(value[1:].strip(), mode="eval").body, config)
    except SyntaxError:
        problem = f"{value!r} is not a formula"
    except (ValueError, ArithmeticError) as error:
        problem = str(error)
    raise InputError(f"{' '.join(where.split())}: {problem}")


def _number(node: ast.expr, config: Config) -> float:
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.UnaryOp(ast.USub(), operand):
            return -_number(operand, config)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_number(left, config), _number(right, config))
        case ast.Compare(left, [order], [right]) if type(order) in _OPERATORS:
            return _OPERATORS[type(order)](_number(left, config), _number(right, config))
        case ast.Call(ast.Name("min" | "max" as name), [_, *_] as terms, []):
            return (min if name == "min" else max)(_number(term, config) for term in terms)
        case ast.Name(name):
            if name in MEASURES:
                return float(getattr(Job(config), name))
            near = difflib.get_close_matches(name, MEASURES, n=1) or MEASURES
            raise ValueError(f"{name} is no measure of the job (try {', '.join(near)})")
        case ast.Attribute():
            return _setting(ast.unparse(node), config)
    raise ValueError(f"{ast.unparse(node)!r} is more than numbers, names, + - * / < >, min and max")


def _setting(key: str, config: Config) -> float:
    value: object = config
    for name in key.split("."):
        known = isinstance(value, Section) and name in type(value).model_fields
        value = getattr(value, name) if known else None
    if not isinstance(value, int | float):
        raise ValueError(f"{key!r} is no number in the configuration")
    return value
