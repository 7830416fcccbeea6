"""Named tuples passed between kernels as one pointer.

Numba passes a tuple by value, seven words for each array in it. For the searches' large tuples that is most of the
cost of a call, and most of the time spent compiling.

Through a pointer, a kernel can also call the tuple's methods, if they are `inner` or `inline` functions. So one kernel
serves every class that has those methods, and is compiled once for each.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, models, register_model, type_callable

_Tuple = TypeVar("_Tuple")


def by_reference(value: _Tuple) -> _Tuple:
    """In a kernel, return a pointer to a named tuple, with the same fields and methods.

    The pointer is valid until the function that made it returns. In plain Python, this is the tuple itself.
    """
    return value


class Reference(types.Type):  # type: ignore[misc]
    """Numba's type for a pointer to a named tuple of the type `target`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__module__}.{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        """What Numba tells two such types apart by."""
        return self.target

    def field(self, name: str) -> Any:
        """Return the type of a field. A nested named tuple is read as a pointer too, so that it is not copied."""
        kind = self.target[self.target.fields.index(name)]
        return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Reference)  # type: ignore[untyped-decorator]
def _model(manager: Any, kind: Reference) -> Any:
    return models.PrimitiveModel(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        """Return the type of the field or method of that name, or None if there is neither."""
        if name in kind.target.fields:
            return kind.field(name)
        method = vars(kind.target.instance_class).get(name)
        return _bound(method, kind) if callable(method) else None


def _bound(method: Any, kind: Reference) -> Any:
    class _Typing(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(method)

        def generic(self, args: Any, keywords: Any) -> Any:
            function = self.context.resolve_value_type(method)
            return self.context.resolve_function_type(function, (kind, *args), keywords).as_method()

    return types.BoundFunction(_Typing, kind)


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    return field if isinstance(kind.field(name), Reference) else builder.load(field)


@type_callable(by_reference)  # type: ignore[untyped-decorator]
def _type_pointer(typing: Any) -> Any:
    return lambda value: Reference(value) if isinstance(value, types.BaseNamedTuple) else None


@lower_builtin(by_reference, types.BaseNamedTuple)  # type: ignore[untyped-decorator]
def _make_pointer(context: Any, builder: Any, typed: Any, args: Any) -> Any:
    return cgutils.alloca_once_value(builder, args[0])
