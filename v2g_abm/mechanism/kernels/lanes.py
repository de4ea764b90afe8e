"""Eight floats that move as one, with +, - and *. Each lane is rounded exactly as a plain float would be.

Left to itself, the compiler tests each short loop for overlapping arrays and finishes it one value at a time, which
takes longer than the arithmetic.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

Lanes = Any

LANES = 8

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_ALIGNMENT = 8


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")


_lanes: Any = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _spread(builder: Any, value: Any) -> Any:
    """A plain float goes into every lane."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _load(typing: Any, array: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=_ALIGNMENT)

    return (_lanes(array, types.int64), build) if array.layout == "C" else None


def _store(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=_ALIGNMENT)

    return (types.void(array, types.int64, _lanes), build) if array.layout == "C" else None


def _lane_by_lane(instruction: Any) -> Any:
    def typed(typing: Any, one: Any, other: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return instruction(builder, *(_spread(builder, value) for value in values))

        return _lanes(one, other), build

    return intrinsic(typed)


def _define(operation: Any, instruction: Any) -> None:
    apply = _lane_by_lane(instruction)
    overload(operation)(lambda one, other: (lambda one, other: apply(one, other)) if _lanes in (one, other) else None)


# load(array, start) and store(array, start, lanes) work on a contiguous array, and check no bounds.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
larger = _lane_by_lane(lambda builder, one, other: builder.select(builder.fcmp_ordered(">", one, other), one, other))
_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
