"""Runs blark's syntax tree of a few Structured Text files: just the constructs that they use."""

import operator
import struct
from copy import deepcopy

from blark import transform as st
from blark.parse import parse_source_code

_OPERATORS = {
    "AND": operator.and_, "OR": operator.or_, "+": operator.add,
    "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_STANDARD = {
    "LIMIT": lambda low, value, high: min(max(value, low), high),
    "MIN": min,
    "SEL": lambda choice, if_false, if_true: if_true if choice else if_false,
    "SHL": operator.lshift,
    "SHR": operator.rshift,
    "DWORD_TO_WORD": lambda value: value & 0xFFFF,
    **dict.fromkeys(("UINT_TO_WORD", "WORD_TO_UINT", "WORD_TO_DWORD", "UDINT_TO_DWORD"), int),
    "UINT_TO_UDINT": int,
    "UINT_TO_REAL": float,
}
_ZEROS = {"BOOL": False, "REAL": 0.0, "UINT": 0, "UDINT": 0, "WORD": 0, "DWORD": 0}


class _Overlay(dict):
    """A union of a REAL and a DWORD."""

    def __setitem__(self, key, value):
        data = struct.pack(">f" if key == "number" else ">I", value)
        self.update(number=struct.unpack(">f", data)[0], bits=int.from_bytes(data))


class Program:
    def __init__(self, paths):
        self.units = {}
        for path in paths:
            parsed = parse_source_code(path.read_text(), fn=path)
            assert parsed.exception is None, parsed.exception
            for item in parsed.transform().items:
                unit = item.declaration if isinstance(item, st.DataTypeDeclaration) else item
                self.units[str(unit.name)] = unit

    def instance(self, name):
        """The variables of a structure, function or function block, at their initial values."""
        unit = self.units[name]
        if isinstance(unit, st.UnionTypeDeclaration):
            return _Overlay()
        items = [item for each in unit.declarations for item in getattr(each, "items", [each])]
        memory = {str(v.name): self._initial(item.init) for item in items for v in item.variables}
        assert len({key.lower() for key in memory}) == len(memory), "names ignore case"
        return memory

    def call(self, name, memory, **inputs):
        assert inputs.keys() <= memory.keys()
        memory.update(inputs)
        self._run(self.units[name].body, memory)
        return memory

    def _initial(self, init):
        if isinstance(init, st.ArrayTypeInitialization):
            return [0] * (int(str(init.spec.subranges[0].stop)) + 1)
        if init.value is not None:
            return self._value(init.value, {})
        kind = str(init.spec)
        return _ZEROS[kind] if kind in _ZEROS else self.instance(kind)

    def _run(self, body, memory):
        for statement in body.statements:
            if isinstance(statement, st.IfStatement):
                clauses = [statement, *statement.else_ifs]
                taken = (each for each in clauses if self._value(each.if_expression, memory))
                if clause := next(taken, statement.else_clause):
                    self._run(clause.statements, memory)
            else:
                (target,) = statement.variables
                holder, key = self._place(target, memory)
                assert isinstance(holder, _Overlay | list) or key in holder, f"undeclared {key}"
                value = self._value(statement.expression, memory)
                if type(value) is int:  # as on a 64-bit PLC, a result wraps only as it is stored
                    value %= 2**32
                holder[key] = deepcopy(value) if isinstance(value, dict) else value

    def _place(self, variable, memory):
        if not isinstance(variable, st.MultiElementVariable):
            return memory, str(variable.name)
        (element,) = variable.elements
        if isinstance(element, st.FieldSelector):
            return memory[str(variable.name)], str(element.field)
        return memory[str(variable.name)], self._value(element.subscripts[0], memory)

    def _value(self, node, memory):
        match node:
            case st.BinaryOperation():
                left, right = self._value(node.left, memory), self._value(node.right, memory)
                return _OPERATORS[str(node.op)](left, right)
            case st.UnaryOperation(op="NOT"):
                return not self._value(node.expr, memory)
            case st.ParenthesizedExpression():
                return self._value(node.expr, memory)
            case st.FunctionCall():
                arguments = [self._value(each.value, memory) for each in node.parameters]
                return self._function(str(node.name), arguments)
            case st.SimpleVariable() | st.MultiElementVariable():
                holder, key = self._place(node, memory)
                return holder[key]
            case st.Boolean():
                return str(node) == "TRUE"
            case st.Real():
                return float(str(node))
        return int(str(node).replace("16#", "0x"), 0)

    def _function(self, name, arguments):
        if name in _STANDARD:
            return _STANDARD[name](*arguments)
        memory = self.instance(name)
        memory.update(zip(list(memory), arguments, strict=False))
        return self.call(name, memory | {name: None})[name]
