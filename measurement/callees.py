"""How kernels are called, in ways that are quick to compile.

Left to itself, numba treats every kernel as a program: it wraps it for Python, optimises it with
all that it calls, and makes machine code of it. It also passes a named tuple as hundreds of single
numbers. Here a callee is only translated, and is optimised as part of the kernel that Python calls.
A named tuple that holds arrays reaches it as an address, so it is read by name and not unpacked.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)
from numpy.typing import NDArray


def make_callable(name: object, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let compiled code call `name`, and so run `function`. It must give every argument."""

    @cache
    def translated(*kinds: Any) -> Any:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), options)
        flags.no_compile = flags.no_cpython_wrapper = True
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _LinkOnly(target.codegen(), function.__qualname__)
        return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, library)

    def typer(*kinds: Any) -> Any:
        return translated(*map(_as_passed, kinds)).signature.return_type

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = translated(*map(_as_passed, signature.args))
        context.add_linking_libs([callee.library, *callee.library.callees])
        values = [
            cgutils.alloca_once_value(builder, value) if _holds_arrays(kind) else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return context.call_internal(builder, callee.fndesc, callee.signature, values)

    def declare(_: Any) -> Any:
        vars(typer)["pysig"] = inspect.signature(function)
        return typer

    type_callable(name)(declare)
    lower_builtin(name, types.VarArg(types.Any))(call)


class Pinned:
    """A named tuple that holds arrays, laid out in memory once, for Python to pass by address."""

    def __init__(self, value: tuple[Any, ...]) -> None:
        self._value, self._memory = value, _laid_out(value)
        self.address, self._numba_type_ = self._memory.ctypes.data, _Address(typeof(value))

    def __reduce__(self) -> tuple[Any, ...]:
        return Pinned, (self._value,)


def _laid_out(value: Any) -> NDArray[Any]:
    """As numba lays it out: a tuple as a C struct, and an array as a header with no owners."""
    if isinstance(value, np.ndarray):
        header = 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        return _laid_out(tuple(map(np.intp, header)))
    if isinstance(value, tuple):
        parts = tuple(map(_laid_out, value))
        return np.array(parts, np.dtype([("", part.dtype) for part in parts], align=True))
    return np.array(value)


class Compiled:
    """A kernel's machine code for one signature, which `call_compiled` runs where it lies."""

    def __init__(self, result: Any) -> None:
        self.from_python, self._numba_type_ = result.entry_point, _Code(result.signature)
        self.address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@intrinsic  # type: ignore[untyped-decorator]
def call_compiled(_: Any, code: "_Code", arguments: Any) -> Any:
    """Call a `Compiled` with a tuple of arguments. Unlike a callee, it is not compiled again."""
    answer, kinds = code.signature.return_type, code.signature.args

    def call(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = context.call_conv.get_function_type(answer, kinds).as_pointer()
        function, given = (
            builder.bitcast(values[0], pointer),
            cgutils.unpack_tuple(builder, values[1]),
        )
        status, value = context.call_conv.call_function(builder, function, answer, kinds, given)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return value

    return answer(code, types.Tuple(kinds)), call


def _short_name(kind: Any) -> tuple[str, tuple[()]]:
    """What stands for a type in a symbol: short, and the same in every process."""
    return "t" + hashlib.sha256(kind.name.encode()).hexdigest()[:16], ()


class _Code(types.Opaque):  # type: ignore[misc]
    """What numba calls a `Compiled`."""

    def __init__(self, signature: Any) -> None:
        self.signature = signature
        super().__init__(f"code{signature}")

    mangling_args = property(_short_name)


register_model(_Code)(models.OpaqueModel)


class _LinkOnly(JITCodeLibrary):  # type: ignore[misc]
    """Code that never runs alone. It and its `callees` are linked once, into a whole program."""

    callees: tuple["_LinkOnly", ...] = ()

    def add_linking_library(self, library: Any) -> None:
        if not isinstance(library, _LinkOnly):
            super().add_linking_library(library)
        elif library not in self.callees:
            self.callees += (library,)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """The caller's library does this."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Address(types.Type):  # type: ignore[misc]
    """What numba calls the address of a named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    mangling_args = property(_short_name)

    def field(self, name: str) -> Any:
        return _as_passed(self.target[self.target.fields.index(name)])


@register_model(_Address)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Address) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        value.add_attribute("noalias")  # so a field need not be read again after every store
        return value


def _address_of(kind: Any, holder: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(holder, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(c.builder.bitcast(address, c.context.get_value_type(kind)))


unbox(_Address)(_address_of)
unbox(_Code)(_address_of)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, kind: _Address, name: str) -> Any:
        return kind.field(name) if name in kind.target.fields else None


@lower_getattr_generic(_Address)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: _Address, address: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, address, 0, kind.target.fields.index(name))
    if isinstance(kind.field(name), _Address):
        return field
    return impl_ret_borrowed(context, builder, kind.field(name), builder.load(field))


def _as_passed(kind: Any) -> Any:
    return _Address(kind) if _holds_arrays(kind) else kind


def _holds_arrays(kind: Any) -> bool:
    return isinstance(kind, types.BaseNamedTuple) and any(
        isinstance(each, types.Array) or _holds_arrays(each) for each in kind
    )
