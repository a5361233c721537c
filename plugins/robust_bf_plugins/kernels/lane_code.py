"""Machine code for `lanes`. LLVM cuts its vectors to the width that the processor has.

Each function takes the types of a call's arguments, and returns the result's type and a generator of code.
"""

import functools
import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin, lower_getattr, models, register_model

Function = TypeVar("Function", bound=Callable[..., Any])
Typed = tuple[Any, Callable[..., Any]] | None

WIDTH = 8
_INDEX, _VECTOR = ir.IntType(32), ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, of: Any) -> None:
        self.of = of
        super().__init__(f"lanes of {of}")


_REAL, _COMPLEX, _TRUTH = map(_Lanes, (types.float64, types.complex128, types.boolean))


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        held = {_REAL: _VECTOR, _COMPLEX: ir.ArrayType(_VECTOR, 2), _TRUTH: ir.VectorType(ir.IntType(1), WIDTH)}
        super().__init__(manager, kind, held[kind])


class _Code:
    """Writes instructions. A real or complex value is the list of its parts, which are vectors or numbers."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def parts(self, kind: Any, value: Any, wide: bool = True) -> list[Any]:
        if _is_complex(kind):
            parts = [self.builder.extract_value(value, part) for part in range(2)]
        else:
            parts = [value if _any_lanes(kind) else self.context.cast(self.builder, value, kind, types.float64)]
        return [self.spread(part) for part in parts] if wide and not _any_lanes(kind) else parts

    def whole(self, kind: Any, parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        value = self.builder.insert_value(self.context.get_value_type(kind)(ir.Undefined), parts[0], 0)
        return self.builder.insert_value(value, parts[1], 1)

    def spread(self, number: Any, width: int = WIDTH) -> Any:
        first = self.builder.insert_element(ir.VectorType(number.type, width)(ir.Undefined), number, _INDEX(0))
        return self.pick(first, first, [0] * width)

    def pick(self, left: Any, right: Any, places: Any) -> Any:
        return self.builder.shuffle_vector(left, right, ir.VectorType(_INDEX, len(places))(list(places)))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [each.type for each in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)

    def window(self, kind: Any, array: Any, start: Any) -> tuple[Any, Any, Any]:
        """The address of lanes from the flat index `start`, whether they all lie in `array`, and which doubles do."""
        array, builder, size = self.context.make_array(kind)(self.context, self.builder, array), self.builder, WIDTH
        each, left = 1 + _is_complex(kind.dtype), builder.sub(array.nitems, start)
        address = builder.bitcast(
            builder.gep(array.data, [start]), ir.VectorType(ir.DoubleType(), each * size).as_pointer()
        )
        places = ir.VectorType(_INDEX, each * size)([place // each for place in range(each * size)])
        inside = builder.icmp_signed("<", places, self.spread(builder.trunc(left, _INDEX), each * size))
        return address, builder.icmp_signed(">=", left, left.type(size)), inside

    def from_memory(self, doubles: Any) -> Any:
        if doubles.type.count == WIDTH:
            return doubles
        return self.whole(_COMPLEX, [self.pick(doubles, doubles, range(part, 2 * WIDTH, 2)) for part in range(2)])


def compiled_as(rule: Callable[..., Typed], *patterns: Any) -> Callable[[Function], Function]:
    """Have kernels call the decorated function by `rule`, for arguments of any types or of these `patterns`."""

    def register(function: Function) -> Function:
        class Template(templates.AbstractTemplate):  # type: ignore[misc]
            key = function

            def generic(self, kinds: Any, keywords: Any) -> Any:
                typed = rule(*kinds)
                return typed and typed[0](*kinds)

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            typed = rule(*signature.args)
            assert typed is not None
            return typed[1](_Code(context, builder), *arguments)

        templates.infer_global(function, types.Function(Template))
        for pattern in patterns or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *pattern)(lower)
        if inspect.isfunction(function):  # so that the cache follows this file too
            vars(function)["rule"] = rule
        return function

    return register


def _any_lanes(*kinds: Any) -> bool:
    return any(isinstance(kind, _Lanes) for kind in kinds)


def _is_complex(kind: Any) -> bool:
    return kind in (_COMPLEX, types.complex128)


def _is_dense(kind: Any, axes: int) -> bool:
    return bool(kind.ndim == axes and kind.layout == "C" and kind.dtype in (types.float64, types.complex128))


def load(row: Any, _: Any) -> Typed:
    def generate(code: _Code, array: Any, start: Any) -> Any:
        (address, fits, inside), builder = code.window(row, array, start), code.builder
        kind = ir.VectorType(ir.DoubleType(), inside.type.count)
        with builder.if_else(fits) as (whole, in_part):
            with whole:
                all_of_them = builder.load(address, align=8), builder.block
            with in_part:
                name = f"llvm.masked.load.v{kind.count}f64.p0"
                some = code.call(name, kind, address, _INDEX(8), inside, kind(None)), builder.block
        doubles = builder.phi(kind)
        doubles.add_incoming(*all_of_them)
        doubles.add_incoming(*some)
        return code.from_memory(doubles)

    return (_Lanes(row.dtype), generate) if _is_dense(row, 1) else None


def store(row: Any, _: Any, kind: Any) -> Typed:
    def generate(code: _Code, array: Any, start: Any, doubles: Any) -> Any:
        address, fits, inside = code.window(row, array, start)
        if kind == _COMPLEX:
            real, imag = code.parts(kind, doubles)
            doubles = code.pick(real, imag, [i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH)])
        with code.builder.if_else(fits) as (whole, in_part):
            with whole:
                code.builder.store(doubles, address, align=8)
            with in_part:
                code.call(
                    f"llvm.masked.store.v{doubles.type.count}f64.p0", ir.VoidType(), doubles, address, _INDEX(8), inside
                )
        return code.context.get_dummy_value()

    return (types.none, generate) if _is_dense(row, 1) and kind == _Lanes(row.dtype) else None


def at(kind: Any, _: Any) -> Typed:
    def entry(code: _Code, array: Any, index: Any) -> Any:
        return code.context.get_function(operator.getitem, kind.dtype(kind, types.uintp))(code.builder, (array, index))

    def row(code: _Code, array: Any, index: Any) -> Any:
        address = code.window(kind, array, code.builder.mul(index, index.type(WIDTH)))[0]
        return code.from_memory(code.builder.load(address, align=8))

    return (_Lanes(kind.dtype), row) if _is_dense(kind, 2) else (kind.dtype, entry) if kind.ndim == 1 else None


def alike(model: Any, kind: Any) -> Typed:
    return model, lambda code, _, value: code.whole(model, code.parts(kind, value, _any_lanes(model)))


def filled(kind: Any) -> Typed:
    return _Lanes(kind), lambda code, value: code.whole(_Lanes(kind), code.parts(kind, value))


def where(condition: Any, *kinds: Any) -> Typed:
    def generate(code: _Code, truth: Any, *values: Any) -> Any:
        chosen, otherwise = (code.parts(*each, condition == _TRUTH)[0] for each in zip(kinds, values, strict=True))
        return code.builder.select(truth, chosen, otherwise)

    return _REAL if condition == _TRUTH else types.float64, generate


def any_of(kind: Any) -> Typed:
    name = f"llvm.vector.reduce.or.v{WIDTH}i1"
    return types.boolean, lambda code, truth: code.call(name, ir.IntType(1), truth) if kind == _TRUTH else truth


def total(_: Any) -> Typed:
    def generate(code: _Code, lanes: Any) -> Any:
        while half := lanes.type.count // 2:
            lanes = code.builder.fadd(*(code.pick(lanes, lanes, range(first, first + half)) for first in (0, half)))
        return code.builder.extract_element(lanes, _INDEX(0))

    return types.float64, generate


def multiply(*kinds: Any) -> Typed:
    def generate(code: _Code, *values: Any) -> Any:
        (a, *b), (x, y) = (code.parts(*each, result == _COMPLEX) for each in zip(kinds, values, strict=True))
        builder = code.builder
        real, imag = builder.fmul(a, x), builder.fmul(a, y)
        if b:
            real, imag = builder.fsub(real, builder.fmul(b[0], y)), builder.fadd(imag, builder.fmul(b[0], x))
        return code.whole(result, [real, imag])

    result = _COMPLEX if _any_lanes(*kinds) else types.complex128
    return result, generate


def conjugate(kind: Any) -> Typed:
    def generate(code: _Code, value: Any) -> Any:
        real, imag = code.parts(kind, value, wide=False)
        return code.whole(kind, [real, code.builder.fneg(imag)])

    return (kind, generate) if _is_complex(kind) else None


def _elementary(name: str, kind: Any) -> Typed:
    name = f"llvm.{name}.v{WIDTH}f64" if kind == _REAL else f"llvm.{name}.f64"
    return kind, lambda code, value: code.call(name, value.type, value)


def root(kind: Any) -> Typed:
    return _elementary("sqrt", kind)


def logarithm(kind: Any) -> Typed:
    return _elementary("log", kind)


def _binary(instruction: str, *kinds: Any) -> Typed:
    def generate(code: _Code, *values: Any) -> Any:
        if result == _TRUTH == kinds[0]:
            return getattr(code.builder, instruction)(*values)
        left, right = map(code.parts, kinds, values)
        if result == _TRUTH:
            return code.builder.fcmp_ordered(instruction, *left, *right)
        return code.whole(result, list(map(getattr(code.builder, instruction), left, right)))

    if len(kinds) != 2 or not _any_lanes(*kinds) or _is_complex(kinds[0]) != _is_complex(kinds[1]):
        return None
    if _is_complex(kinds[0]) and instruction not in ("fadd", "fsub"):
        return None
    result = _COMPLEX if _is_complex(kinds[0]) else _REAL if instruction[0] == "f" else _TRUTH
    return result, generate


_OPERATORS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv", "and_": "and_", "or_": "or_"}
for _name, _instruction in (_OPERATORS | {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}).items():
    _pairs = (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)
    compiled_as(functools.partial(_binary, _instruction), *_pairs)(getattr(operator, _name))
compiled_as(lambda kind: _elementary("fabs", kind) if kind == _REAL else None, (_Lanes,))(abs)


@templates.infer_getattr
class _Parts(templates.AttributeTemplate):  # type: ignore[misc]
    key = _Lanes

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return _REAL if kind == _COMPLEX and name in ("real", "imag") else None


lower_getattr(_Lanes, "real")(lambda context, builder, kind, value: builder.extract_value(value, 0))
lower_getattr(_Lanes, "imag")(lambda context, builder, kind, value: builder.extract_value(value, 1))
