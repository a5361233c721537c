"""Arithmetic for interpreted kernels that rounds as compiled code does.

A search magnifies a difference in the last bit until it ends elsewhere. NumPy has its own exponentials, complex
quotients and order of sums, and Python raises where compiled code gives an infinity. So neither will do by itself.
"""

import ast
import copy
import functools
import linecache
import math
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_EXPONENTIAL = ("exp", "expm1", "log", "log1p", "log2", "log10", "sinh", "cosh", "tanh")
_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2")


def _divide(top: Any, bottom: Any) -> Any:
    kinds = type(top), type(bottom)
    if np.complex128 in kinds and np.ndarray not in kinds and bottom != 0:
        return np.complex128(complex(top) / complex(bottom))
    return top / bottom


def _power(base: Any, exponent: Any) -> Any:
    if not isinstance(base, np.inexact) or isinstance(exponent, np.ndarray):
        return base**exponent
    if exponent == 0.5:
        return np.sqrt(base)
    if not isinstance(exponent, int | np.integer) and exponent not in (2, -1):
        return base**exponent
    product, rest = type(base)(1), abs(int(exponent))
    while rest:
        product, base, rest = product * base if rest % 2 else product, base * base, rest // 2
    return _divide(1.0, product) if exponent < 0 else product


def _update(operation: Callable[[Any, Any], Any], target: Any, other: Any) -> Any:
    if not isinstance(target, np.ndarray):
        return operation(target, other)
    target[...] = operation(target, other)
    return target


def _sum(values: Any, *axes: Any, **keywords: Any) -> Any:
    if axes or keywords or not np.size(values):
        return np.sum(values, *axes, **keywords)
    return np.cumsum(values)[-1]


def _magnitude(value: Any) -> Any:
    return np.hypot(value.real, value.imag) if np.iscomplexobj(value) else np.abs(value)


def _from_the_c_library(exact: Callable[..., float], quiet: Callable[..., Any]) -> Callable[..., Any]:
    def function(*values: Any) -> Any:
        if all(isinstance(value, float | int | np.integer) for value in values):
            try:
                return np.float64(exact(*values))
            except (ValueError, OverflowError):
                return quiet(*values)
        if len(values) == 1 and isinstance(array := values[0], np.ndarray) and array.dtype == np.float64:
            return np.array([function(value) for value in array.flat]).reshape(array.shape)
        return quiet(*values)

    return function


def _substitutes() -> Iterator[tuple[object, object]]:
    yield from ((math.sqrt, np.sqrt), (math.hypot, np.hypot), (math.copysign, np.copysign))
    yield from ((np.sum, _sum), (np.abs, _magnitude), (math.pow, _from_the_c_library(math.pow, np.float_power)))
    for name in _EXPONENTIAL + _TRIGONOMETRIC:
        exact, quiet = getattr(math, name), getattr(np, name)
        yield from ((each, _from_the_c_library(exact, quiet)) for each in (exact, quiet))


SUBSTITUTES = {id(function): substitute for function, substitute in _substitutes()}
"""By the id of a function, what an interpreted kernel calls in its place."""
OPERATIONS = {"<divide>": _divide, "<power>": _power, "<update>": _update, "<sum>": _sum}
"""The names that `rewritten` code calls. None can be a kernel's own."""
_OPERATORS = {ast.Div: "<divide>", ast.Pow: "<power>"}


class _Rewriter(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        name = _OPERATORS.get(type(node.op))
        return node if name is None else _call(node, name, node.left, node.right)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        if (name := _OPERATORS.get(type(node.op))) is None:
            return node
        before = copy.copy(node.target)
        before.ctx = ast.Load()
        after = _call(node, "<update>", ast.Name(name, ast.Load()), before, node.value)
        return ast.copy_location(ast.Assign([node.target], after), node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Attribute) and node.func.attr == "sum" and not node.args and not node.keywords:
            return _call(node, "<sum>", node.func.value)
        return node


def _call(place: ast.AST, name: str, *arguments: ast.expr) -> ast.Call:
    return ast.copy_location(ast.Call(ast.Name(name, ast.Load()), list(arguments), []), place)


def rewritten(code: types.CodeType) -> types.CodeType:
    """`code` with calls of OPERATIONS for its operators; or as it is, if its source is gone or has changed."""
    return _rewritten_file(code.co_filename).get(code, code)


@functools.cache
def _rewritten_file(path: str) -> dict[types.CodeType, types.CodeType]:
    try:
        tree = ast.parse("".join(linecache.getlines(path)))
        before = compile(tree, path, "exec")
        after = compile(ast.fix_missing_locations(_Rewriter().visit(tree)), path, "exec")
        return dict(zip(_functions_in(before), _functions_in(after), strict=True))
    except (SyntaxError, ValueError):
        return {}


def _functions_in(code: types.CodeType) -> Iterator[types.CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield constant
            yield from _functions_in(constant)
