"""Triton's interpreter spends most of its time working out the same few types again and again.

Here it keeps them. Each type is still made and checked by Triton's own code, the first time.
"""

from dataclasses import replace

from triton.language import core
from triton.runtime import interpreter


def _name(kind):
    return kind.name, getattr(kind.scalar, "address_space", None)


def _remembering(function, key):
    known = {}

    def remembered(*arguments, **named):
        own = key(*arguments, **named)
        if own not in known:
            known[own] = function(*arguments, **named)
        return known[own]

    return remembered


def _keep_block_types():
    real, shapes = core.block_type.__init__, {}

    def sizes(shape):
        return tuple([getattr(size, "value", size) for size in shape])

    def made(element_ty, shape):
        real(block := object.__new__(core.block_type), element_ty, shape)
        return vars(block) | {"shape": shapes.setdefault(sizes(shape), block.shape)}

    fields = _remembering(made, lambda element_ty, shape: (_name(element_ty), sizes(shape)))
    core.block_type.__init__ = lambda self, *a, **k: vars(self).update(fields(*a, **k))


def _keep_tensor_shapes():
    real = core.tensor.__init__

    def made(kind):
        real(tensor := object.__new__(core.tensor), None, kind)
        return vars(tensor)

    fields = _remembering(made, _name)

    def begin(self, handle, type):
        vars(self).update(fields(type), handle=handle)

    core.tensor.__init__ = begin


def _keep_promotions(semantic):
    def key(a_ty, a_is_scalar, b_ty, b_is_scalar, div_or_mod):
        return a_ty.name, a_is_scalar, b_ty.name, b_is_scalar, div_or_mod

    semantic.computation_type_impl = _remembering(semantic.computation_type_impl, key)


def _compare_shapes_quickly(semantic):
    broadcast, equals = semantic.broadcast_impl_value, core.tuple.__eq__

    def broadcast_unless_alike(left, right):
        is_alike = getattr(left.type, "shape", None) is getattr(right.type, "shape", None)
        return (left, right) if is_alike else broadcast(left, right)

    def compared(self, other):
        return core.constexpr(self.values == other) if type(other) is list else equals(self, other)

    semantic.broadcast_impl_value, core.tuple.__eq__ = broadcast_unless_alike, compared


def install():
    semantic, builder = interpreter.interpreter_semantic, interpreter.interpreter_builder
    _keep_block_types()
    _keep_tensor_shapes()
    _keep_promotions(semantic)
    _compare_shapes_quickly(semantic)
    interpreter._get_np_dtype = _remembering(interpreter._get_np_dtype, _name)
    if not builder.options.debug:  # It then works out whether a sum overflows, and never looks.
        builder.options = replace(builder.options, sanitize_overflow=False)
