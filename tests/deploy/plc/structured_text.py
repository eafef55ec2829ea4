"""Runs blark's syntax tree of a few Structured Text files: just the constructs that they use.

blark takes much that the standard does not, so names, types and calls are checked as a strict
compiler would, in every branch.
"""

import operator
import re
import struct
from copy import deepcopy

import numpy as np
from blark import transform as st
from blark.parse import parse_source_code

_ARITHMETIC = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "MOD": operator.mod,
    "/": lambda a, b: a // b if isinstance(a, int) else a / b,
}  # fmt: skip
_LOGIC = {"AND": operator.and_, "OR": operator.or_}
_COMPARISONS = {
    "=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_OPERATORS = _ARITHMETIC | _LOGIC | _COMPARISONS
_WIDTHS = {"UINT": 16, "UDINT": 32, "WORD": 16, "DWORD": 32}
_ZEROS = {"BOOL": False, "REAL": 0.0} | dict.fromkeys(_WIDTHS, 0)
_CONVERSION = re.compile(f"({'|'.join(_ZEROS)})_TO_({'|'.join(_ZEROS)})")


class _Overlay(dict):
    """A union of a REAL and a DWORD."""

    def __setitem__(self, key, value):
        data = struct.pack(">f" if key == "number" else ">I", value)
        self.update(number=struct.unpack(">f", data)[0], bits=int.from_bytes(data))


def _declared(unit):
    items = [item for each in unit.declarations for item in getattr(each, "items", [each])]
    return [(str(variable.name), item.init) for item in items for variable in item.variables]


def _type_name(init):
    is_array = isinstance(init, st.ArrayTypeInitialization)
    return str(init.spec.type if is_array else init.spec)


def _fits(found, wanted):
    """A whole-number literal has no type until it is used. Nothing else converts by itself."""
    return found == wanted or (isinstance(found, int) and found < 2 ** _WIDTHS.get(wanted, -1))


class Program:
    def __init__(self, paths):
        self.units, self._types = {}, {}
        for path in paths:
            text = path.read_text()
            assert not re.search(r"END_(STRUCT|IF|WHILE)\b(?!;)", text), "a semicolon is missing"
            parsed = parse_source_code(text, fn=path)
            assert parsed.exception is None, parsed.exception
            for item in parsed.transform().items:
                self._add(item.declaration if isinstance(item, st.DataTypeDeclaration) else item)

    def instance(self, name):
        """The variables of a structure, function or function block, at their initial values."""
        unit = self.units[name]
        if isinstance(unit, st.UnionTypeDeclaration):
            return _Overlay()
        return {variable: self._initial(init) for variable, init in _declared(unit)}

    def call(self, name, memory, **inputs):
        assert inputs.keys() <= memory.keys()
        memory.update(inputs)
        self._run(self.units[name].body, memory)
        return memory

    def function(self, name, **arguments):
        return self.call(name, self.instance(name) | {name: None}, **arguments)[name]

    def _add(self, unit):
        """In order, since a compiler may know only what came before."""
        name, types = str(unit.name), {"number": "REAL", "bits": "DWORD"}
        if not isinstance(unit, st.UnionTypeDeclaration):
            types = {variable: _type_name(init) for variable, init in _declared(unit)}
            assert len({key.lower() for key in types}) == len(_declared(unit)), "names ignore case"
            assert set(types.values()) <= _ZEROS.keys() | self.units.keys()
        if isinstance(unit, st.Function):
            types[name] = str(unit.return_type)
        if hasattr(unit, "body"):
            self._check(unit.body, types)
        self.units[name], self._types[name] = unit, types

    def _check(self, body, types):
        for statement in body.statements:
            if isinstance(statement, st.IfStatement):
                for clause in (statement, *statement.else_ifs):
                    assert self._type(clause.if_expression, types) == "BOOL", clause
                    self._check(clause.statements, types)
                if statement.else_clause:
                    self._check(statement.else_clause.statements, types)
            elif isinstance(statement, st.WhileStatement):
                assert self._type(statement.expression, types) == "BOOL", statement
                self._check(statement.statements, types)
            else:
                wanted = self._type(statement.variables[0], types)
                assert _fits(self._type(statement.expression, types), wanted), str(statement)

    def _type(self, node, types):
        match node:
            case st.BinaryOperation():
                left, right = self._type(node.left, types), self._type(node.right, types)
                assert _fits(left, right) or _fits(right, left), str(node)
                kind, op = right if isinstance(left, int) else left, str(node.op)
                assert op not in _ARITHMETIC or kind in ("REAL", "UINT", "UDINT"), str(node)
                assert op not in _LOGIC or kind == "BOOL", str(node)
                return "BOOL" if op in _COMPARISONS else kind
            case st.UnaryOperation() | st.ParenthesizedExpression():
                return self._type(node.expr, types)
            case st.FunctionCall():
                return self._type_of_call(node, types)
            case st.MultiElementVariable(elements=[st.FieldSelector() as element]):
                return self._types[types[str(node.name)]][str(element.field)]
            case st.SimpleVariable() | st.MultiElementVariable():
                return types[str(node.name)]
            case st.Boolean() | st.Real():
                return "BOOL" if isinstance(node, st.Boolean) else "REAL"
        return self._value(node, {})

    def _type_of_call(self, node, types):
        name = str(node.name)
        if conversion := _CONVERSION.fullmatch(name):
            (argument,) = node.parameters
            assert self._type(argument.value, types) == conversion[1], str(node)
            return conversion[2]
        for argument in node.parameters:
            assert argument.name, f"{node}: an argument has no name"
            wanted = self._types[name][str(argument.name)]
            assert _fits(self._type(argument.value, types), wanted), str(node)
        return self._types[name][name]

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
            elif isinstance(statement, st.WhileStatement):
                while self._value(statement.expression, memory):
                    self._run(statement.statements, memory)
            else:
                (target,) = statement.variables
                holder, key = self._place(target, memory)
                value = self._value(statement.expression, memory)
                if type(value) is int:  # as on a 64-bit PLC, a result wraps only as it is stored
                    value %= 2**32
                elif type(value) is float:
                    with np.errstate(over="ignore"):
                        value = float(np.float32(value))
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
                return self._called(str(node.name), node.parameters, memory)
            case st.SimpleVariable() | st.MultiElementVariable():
                holder, key = self._place(node, memory)
                return holder[key]
            case st.Boolean():
                return str(node) == "TRUE"
            case st.Real():
                return float(str(node))
        return int(str(node).replace("16#", "0x"), 0)

    def _called(self, name, parameters, memory):
        arguments = {str(each.name): self._value(each.value, memory) for each in parameters}
        if not (conversion := _CONVERSION.fullmatch(name)):
            return self.function(name, **arguments)
        (value,) = arguments.values()
        if conversion[2] == "REAL":
            return float(value)
        assert 0 <= value < 2 ** _WIDTHS[conversion[2]], "makes differ in what overflow gives"
        return round(value)
