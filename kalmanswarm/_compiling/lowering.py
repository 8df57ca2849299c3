"""All that the compiled loop needs of numba's low-level and private parts.

A record is a pointer to its words. Its methods, and the plain functions that they call, are
compiled as they are written. A kernel is not compiled into its caller but called at its one
address, so it rounds as it does when Python calls it.
"""

import contextlib
import ctypes
import functools
import importlib
import inspect
import operator
import re
import sys
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, compiler, compiler_machinery, errors, imputils, ir, ir_utils
from numba.core import extending as ext
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]
from numba.core.typing import templates
from numba.core.untyped_passes import IRProcessing

from kalmanswarm._compiling import crossings, records
from kalmanswarm._compiling.records import ArrayKind, Constant, Layout, TupleKind, is_ours
from kalmanswarm._numerics import jit
from kalmanswarm.operators import WrongResult

_WORD, _BYTE = llvm.IntType(64), llvm.IntType(8)
_SCALARS = {records.FLOAT: types.float64, records.INT: types.int64, records.BOOL: types.boolean}
_BIT_GENERATOR = types.NumPyRandomBitGeneratorType("bit_generator")
_is_kernel: Any = ext.is_jitted
_intrinsic: Any = ext.intrinsic
_SYMBOL = "kalmanswarm.kernel."

free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(_nrt_python.c_helpers["MemInfo_release"])
"""Give up an array that compiled code made."""


# Records


class RecordType(types.Type):
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        types.Type.__init__(self, layout.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _type_named, (self.name,)


class _GeneratorType(RecordType, types.NumPyRandomGeneratorType):
    """A record that also has the methods which numba gives to NumPy's generator."""


def _type_named(name: str) -> types.Type:
    return type_of(records.LAYOUTS[name])


def type_of(kind: Any, owner: RecordType | None = None) -> Any:
    """numba's type for a kind of field."""
    if isinstance(kind, Layout):
        return (_GeneratorType if issubclass(kind.cls, np.random.Generator) else RecordType)(kind)
    if isinstance(kind, ArrayKind):
        item = numba.from_dtype(np.dtype(kind.dtype))
        return types.Array(item, kind.ndim, "C", readonly=kind.is_locked)
    if isinstance(kind, TupleKind):
        return types.Tuple([type_of(item) for item in kind.items])
    if isinstance(kind, Constant):
        if _is_kernel(kind.value):
            return _Call(kind.value) if is_ours(kind.value) else numba.typeof(kind.value)
        return types.none if kind.value is None else types.unicode_type
    return owner if kind is None else _SCALARS[kind]


def _word(builder: Any, record: Any, place: int, as_type: Any = _WORD) -> Any:
    return builder.inttoptr(builder.add(record, _WORD(8 * place)), as_type.as_pointer())


def _load(
    context: Any, builder: Any, record: Any, place: int, kind: Any, may_own: bool = False
) -> Any:
    """The field at `place`, borrowed. References are counted only if it `may_own` an array."""
    result = type_of(kind)
    if isinstance(kind, str):
        pointer = _word(builder, record, place, context.get_data_type(result))
        return context.unpack_value(builder, result, pointer)
    if isinstance(kind, Constant):
        if isinstance(kind.value, str):
            return context.get_constant_generic(builder, result, kind.value)
        return context.get_constant_null(result)
    if isinstance(kind, TupleKind):
        places = np.cumsum([place, *map(records.words_in, kind.items)]).tolist()
        items = [_load(context, builder, record, *it) for it in zip(places, kind.items)]  # noqa: B905
        return context.make_tuple(builder, result, items)
    words = [builder.load(_word(builder, record, place + k)) for k in range(records.words_in(kind))]
    if isinstance(kind, Layout):
        return words[0]
    from numba.np.arrayobj import populate_array  # slow to import, and needless with a warm cache

    owner, data, *shape = words
    strides = [_WORD(np.dtype(kind.dtype).itemsize)]
    for length in reversed(shape):
        strides.insert(0, builder.mul(strides[0], length))
    if kind.by_rows:
        start, shape[0] = (builder.load(_word(builder, owner, k)) for k in range(2))
        data = builder.add(data, builder.mul(start, strides[1]))
    array = context.make_array(result)(context, builder)
    data = builder.inttoptr(data, array.data.type)
    is_lent = kind.by_rows or not may_own
    meminfo = None if is_lent else builder.inttoptr(owner, array.meminfo.type)
    populate_array(array, data, shape, strides[1:], strides[-1], meminfo)
    return array._getvalue()


def _member(layout: Layout, name: str) -> Any:
    """The class's attribute, with a `Constant` for None, and None if there is none."""
    member = inspect.getattr_static(layout.cls, name, ...)
    return Constant(None) if member is None else None if member is ... else member


@ext.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, owner: RecordType, name: str) -> Any:  # type: ignore[override]
        layout, member = owner.layout, _member(owner.layout, name)
        if name in layout.kinds:
            return type_of(layout.kinds[name], owner)
        if name == "_across":
            return type_of(layout.unlocked if layout is layout.locked else layout.locked)
        if isinstance(member, FunctionType):
            return _Call(member, owner)
        if isinstance(member, staticmethod):
            return _Call(member.__func__)
        if isinstance(member, property):
            return _Call(member.fget, owner).get_call_type(self.context, (), {}).return_type
        if isinstance(member, int | float | str | tuple | np.ndarray):
            return numba.typeof(member)
        if isinstance(owner, _GeneratorType):
            return _BIT_GENERATOR if name == "bit_generator" else None
        raise errors.TypingError(
            f"compiled code has no {layout.cls.__name__}.{name}. It sees numbers, strings, arrays, "
            "tuples of those and operators, and of the memory only what `start` has set"
        )


@ext.lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, owner: RecordType, record: Any, name: str) -> Any:
    layout, member = owner.layout, _member(owner.layout, name)
    if name in layout.kinds and (kind := layout.kinds[name]) is not None:
        may_own = name in layout.assignable
        value = _load(context, builder, record, layout.places[name], kind, may_own)
        if "_skips" in layout.kinds and isinstance(kind, Layout) and "_used" in kind.kinds:
            builder.store(_BYTE(1), _word(builder, value, kind.places["_used"], _BYTE))
        return imputils.impl_ret_borrowed(context, builder, type_of(kind), value)
    if name in layout.kinds or name == "_across" or isinstance(member, FunctionType | staticmethod):
        return record
    if isinstance(member, property):
        signature = _Call(member.fget, owner).get_call_type(context.typing_context, (), {})
        return _lower_call(context, builder, signature.as_function(), [record])
    return context.get_constant_generic(builder, numba.typeof(member), member)


@ext.lower_getattr(_GeneratorType, "bit_generator")
def _get_bit_generator(context: Any, builder: Any, owner: RecordType, record: Any) -> Any:
    """From the address of NumPy's `bitgen_t`, so that both sides draw from one state."""
    bits = cgutils.create_struct_proxy(_BIT_GENERATOR)(context, builder)
    address = builder.load(_word(builder, record, owner.layout.places["_bitgen"]))
    names = "state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double"
    for k, name in enumerate(names):
        setattr(bits, name, builder.load(_word(builder, address, k)))
    return bits._getvalue()


def _overwrite(target: Any, value: Any) -> None:
    for place, number in enumerate(np.broadcast_to(value, target.shape).copy().flat):
        target.flat[place] = number


class _Callable(types.Callable):
    """A type whose calls are lowered by the one function that is registered for its class."""

    def get_call_signatures(self) -> Any:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return type(self)


class _Assign(_Callable):
    """`owner.attribute = value`. Unlike numba's own, it never rounds to fit the field."""

    def __init__(self, attribute: str) -> None:
        self.attribute = attribute
        super().__init__(f"setting {attribute}")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        (owner, value), name = map(types.unliteral, args), self.attribute
        value = value.type if isinstance(value, types.Optional) else value
        layout = owner.layout if isinstance(owner, RecordType) else None
        label = f"{layout.cls.__name__ if layout else owner}.{name}"
        kind = layout.kinds.get(name) if layout and name in layout.assignable else None
        if not isinstance(kind, str | ArrayKind):
            raise errors.TypingError(
                f"compiled code cannot set {label}. It can set swarm.v, and the numbers and arrays "
                "that `start` has put in the memory."
            )
        held = type_of(kind)
        if isinstance(kind, str):
            narrower = types.Boolean if kind == records.BOOL else types.Boolean | types.Integer
            fits = isinstance(value, narrower | type(held))
        else:
            is_alike = isinstance(value, types.Array) and value.dtype == held.dtype
            fits = kind.by_rows or (is_alike and value.ndim == held.ndim and held.mutable)
        if not fits:
            raise errors.TypingError(
                f"{label} is {held} and cannot become {value}: give it that type in `start`."
            )
        return types.void(owner, value).replace(recvr=self)


@ext.lower_builtin(_Assign, _Assign, RecordType, types.Any)
def _assign(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (assign, owner, value), (_, record, new) = signature.args, values
    kind, place = owner.layout.kinds[assign.attribute], owner.layout.places[assign.attribute]
    held = type_of(kind)
    if isinstance(kind, str):
        pointer = _word(builder, record, place, context.get_data_type(held))
        context.pack_value(builder, held, context.cast(builder, new, value, held), pointer)
        return context.get_dummy_value()
    old = _load(context, builder, record, place, kind, may_own=True)
    if kind.by_rows:
        context.compile_internal(builder, _overwrite, types.void(held, value), [old, new])
        return context.get_dummy_value()
    copy = context.compile_internal(builder, _copy, held(value), [new])
    array = context.make_array(held)(context, builder, copy)
    pointers = [builder.ptrtoint(it, _WORD) for it in (array.meminfo, array.data)]
    for k, word in enumerate([*pointers, *cgutils.unpack_tuple(builder, array.shape)]):
        builder.store(word, _word(builder, record, place + k))
    context.nrt.decref(builder, held, old)
    return context.get_dummy_value()


def _copy(values: Any) -> Any:
    return values.copy()


@ext.lower_cast(RecordType, RecordType)
def _lock(context: Any, builder: Any, source: Any, target: Any, record: Any) -> Any:
    return record


@ext.unbox(RecordType)
def _from_address(kind: Any, number: Any, c: Any) -> Any:
    return ext.NativeValue(c.pyapi.long_as_longlong(number))


# Calls


class _Call(_Callable):
    """A kernel, a plain function, or a method of the record `receiver`."""

    def __init__(self, function: Any, receiver: RecordType | None = None) -> None:
        self.function, self.receiver = function, receiver
        super().__init__(f"{function.__qualname__}({receiver or ''})")

    @property
    def key(self) -> Any:
        return self.function, self.receiver

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        own = [self.receiver] if self.receiver else []
        bound = inspect.signature(self.function).bind(*own, *args, **dict(kws))
        pysig, given = bound.signature, bound.arguments
        kinds = [
            types.unliteral(given[name]) if name in given else types.Omitted(it.default)
            for name, it in pysig.parameters.items()
        ]
        compiled = self.compiled(kinds)
        signature = compiled.signature.return_type(*compiled.signature.args[len(own) :])
        pysig = pysig.replace(parameters=list(pysig.parameters.values())[len(own) :])
        if _is_kernel(self.function):  # read-only arrays stay so here, or numba would refuse
            signature = signature.return_type(*kinds)
        return signature.replace(recvr=self, pysig=pysig)

    def compiled(self, kinds: list[Any]) -> Any:
        function = self.function
        if _is_kernel(function):
            if any(isinstance(it, types.Array) and it.layout != "C" for it in kinds):
                raise errors.TypingError(f"{function.__name__} needs C-contiguous arrays")
            plain = [it.copy(readonly=False) if isinstance(it, types.Array) else it for it in kinds]
            return _kernel(function, tuple(plain))[1]
        layouts: list[Any] = [it.layout if isinstance(it, RecordType) else None for it in kinds]
        if self.receiver and function.__name__ in crossings.METHODS and len(kinds) > 1:
            swarm = layouts[1]
            if _is_shared(swarm) and is_ours(function) == (swarm is swarm.locked):
                function = crossings.METHODS[function.__name__]
        if not is_ours(function):
            pairs = zip(layouts, kinds, strict=True)
            kinds = [type_of(it.locked) if _is_shared(it) else kind for it, kind in pairs]
        elif choose := getattr(function, "compiled_form", None):
            pairs = zip(layouts, kinds, strict=True)
            try:
                function = choose(*(it.cls if it else kind for it, kind in pairs))
            except WrongResult as error:
                _failures.setdefault(function, error)
                raise errors.TypingError(str(error)) from None
        return _method(function, tuple(kinds))


def _is_shared(layout: Any) -> bool:
    """Whether users' code gets this record with read-only arrays."""
    return layout is not None and "_is_shared" in layout.kinds


for _kind in (RecordType, _GeneratorType, _Call, _Assign):
    ext.register_model(_kind)(lambda manager, kind: ext.models.PrimitiveModel(manager, kind, _WORD))


@imputils.lower_constant(_Callable)
def _constant(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return _WORD(0)


def _call_pointer(
    context: Any, builder: Any, callee: Any, result: Any, kinds: Any, values: Any
) -> Any:
    status, value = context.call_conv.call_function(builder, callee, result, kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return imputils.fix_returning_optional(context, builder, result(), status, value)


@ext.lower_builtin(_Call, _Call, types.VarArg(types.Any))
def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    call, *kinds = signature.args
    kinds, values = ([call.receiver, *kinds], values) if call.receiver else (kinds, values[1:])
    compiled = call.compiled(kinds)
    result, kinds = compiled.signature.return_type, compiled.signature.args
    if _is_kernel(call.function):
        symbol = _kernel(call.function, kinds)[0]
        shape = context.call_conv.get_function_type(result, kinds)
        callee = cgutils.get_or_insert_function(builder.module, shape, symbol)
    else:
        callee = context.declare_function(builder.module, compiled.fndesc)
        context.add_linking_libs([compiled.library])
    return _call_pointer(context, builder, callee, result, kinds, values)


_kernels: dict[str, tuple[str, str, tuple[Any, ...]]] = {}


@functools.cache
def _kernel(kernel: Any, kinds: tuple[Any, ...]) -> tuple[str, Any]:
    """Its compiled form, and the symbol under which other machine code finds it."""
    kernel.compile(kinds)
    compiled, identity = kernel.overloads[kinds], (kernel.__module__, kernel.__name__, kinds)
    symbol = _SYMBOL + jit.digest(repr(identity).encode())
    llvmlite.binding.add_symbol(symbol, address_of(compiled))
    _kernels[symbol] = identity
    return symbol, compiled


def address_of(compiled: Any) -> int:
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _caller(result: Any) -> Any:
    """A function that calls the machine code at an address, which returns `result`."""

    @_intrinsic
    def call(typing: Any, address: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            shape = context.call_conv.get_function_type(result, arguments)
            callee = builder.inttoptr(values[0], shape.as_pointer())
            given = cgutils.unpack_tuple(builder, values[1])
            return _call_pointer(context, builder, callee, result, arguments, given)

        return result(types.int64, types.StarArgTuple.from_types(arguments)), generate

    return call


RESULTS = {
    "points": types.float64[:, ::1],
    "flags": types.boolean[::1],
    "indices": types.Optional(types.int64[::1]),
    "number": types.int64,
}
points_from, flags_from, indices_from, number_from = map(_caller, RESULTS.values())


@_intrinsic
def copy_bytes(typing: Any, target: Any, source: Any, count: Any) -> Any:
    """C's `memmove`, between two addresses."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [builder.inttoptr(it, cgutils.voidptr_t) for it in values[:2]]
        cgutils.raw_memmove(builder, pointers[0], pointers[1], values[2], 1)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


_CLOCK = "PyTime_PerfCounterRaw" if sys.version_info >= (3, 13) else "_PyTime_GetPerfCounter"
llvmlite.binding.add_symbol(
    "kalmanswarm.clock", ctypes.cast(getattr(ctypes.pythonapi, _CLOCK), ctypes.c_void_p).value
)


@_intrinsic
def clock(typing: Any) -> Any:
    """`time.perf_counter()`, without the GIL."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = llvm.FunctionType(_WORD, [_WORD.as_pointer()])
        read = cgutils.get_or_insert_function(builder.module, shape, "kalmanswarm.clock")
        returned = builder.call(read, [written := cgutils.alloca_once(builder, _WORD)])
        ticks = builder.load(written) if _CLOCK.endswith("Raw") else returned
        return builder.fmul(builder.sitofp(ticks, llvm.DoubleType()), llvm.DoubleType()(1e-9))

    return types.float64(), generate


# Compiling


def _global(name: str, kind: _Callable, place: Any) -> Any:
    """A value of that type, in numba's intermediate form."""
    return ir.Global(name, SimpleNamespace(_numba_type_=kind), place)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _Adapt(compiler_machinery.FunctionPass):
    """Route calls through `_Call` and assignments through `_assign`, and fold None settings."""

    _name = "kalmanswarm_adapt"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        func_ir, caller = state.func_ir, state.func_id.func

        def origin(value: Any) -> Any:
            """The kind of an argument or of an attribute of one, or a global's value."""
            value = ir_utils.guard(ir_utils.get_definition, func_ir, value)
            if isinstance(value, ir.Arg):
                return getattr(state.args[value.index], "layout", None)
            if isinstance(value, ir.Expr) and value.op == "getattr":
                owner = origin(value.value)
                if inspect.ismodule(owner):
                    return getattr(owner, value.attr, None)
                if not isinstance(owner, Layout):
                    return None
                member = _member(owner, value.attr)
                return owner.kinds.get(value.attr, member if isinstance(member, Constant) else None)
            return value.value if isinstance(value, ir.Global | ir.FreeVar | ir.Const) else None

        def adapted(value: Any) -> Any:
            if isinstance(value, ir.Expr) and value.op == "call" and origin(value.func) is getattr:
                owner, name = map(origin, value.args[:2])
                if isinstance(owner, Layout) and name in owner.kinds:
                    return ir.Expr.getattr(value.args[0], name, value.loc)
                if isinstance(owner, Layout) and len(value.args) == 3 and not _member(owner, name):
                    return value.args[2]
            found: Any = None if isinstance(value, ir.Var) else origin(value)
            if isinstance(found, Constant) and found.value is None:
                return ir.Const(None, value.loc)
            is_plain = isinstance(found, FunctionType)
            if (is_plain or _is_kernel(found)) and (
                is_ours(found) or (is_plain and found.__module__ == caller.__module__)
            ):
                return _global(found.__name__, _Call(found), value.loc)
            return value

        def checks(value: Any) -> list[tuple[Any, ...]]:
            """For what numba would get wrong in silence: each check, and its arguments."""
            op = value.op if isinstance(value, ir.Expr) and not is_ours(caller) else None
            if op == "call" and isinstance(ufunc := origin(value.func), np.ufunc):
                outputs, inputs = value.args[ufunc.nin :], value.args[: ufunc.nin]
                return [(crossings.check_fit, out, it) for out in outputs for it in inputs]
            found = [crossings.check_fit] * (op == "inplace_binop")
            if op in ("binop", "inplace_binop") and value.fn in (operator.pow, operator.ipow):
                found.append(crossings.check_power)
            return [(check, value.lhs, value.rhs) for check in found]

        def calling(kind: _Callable, arguments: list[Any], scope: Any, at: Any) -> list[Any]:
            callee, result = scope.make_temp(at), scope.make_temp(at)
            call = ir.Expr.call(callee, arguments, (), at)
            return [ir.Assign(_global("call", kind, at), callee, at), ir.Assign(call, result, at)]

        bodies: dict[int, list[Any]] = {}
        for label, block in func_ir.blocks.items():
            body = bodies[label] = []
            for line in block.body:
                at = block.scope, line.loc
                if isinstance(line, ir.SetAttr):
                    body += calling(_Assign(line.attr), [line.target, line.value], *at)
                    continue
                if isinstance(line, ir.Assign):
                    for check, *arguments in checks(line.value):
                        body += calling(_Call(check), arguments, *at)
                    line = ir.Assign(adapted(line.value), line.target, line.loc)
                body.append(line)
        for label, body in bodies.items():
            func_ir.blocks[label].body = body
        func_ir._definitions = ir_utils.build_definitions(func_ir.blocks)
        return True


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Adapt, IRProcessing)
        passes.finalize()
        return [passes]


class UsersCodeError(Exception):
    """Its arguments are a user's function, the line that numba could not compile, and why."""

    operator = ""
    """The name of the class that has that function, or calls it."""


_methods: dict[tuple[Any, ...], Any] = {}
_failures: dict[Any, Exception] = {}
"""By function, the innermost first. numba's own wrapping of errors would bury them."""


def _compile(function: Any, signature: Any, **options: Any) -> Any:
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "fastmath": False} | options
    options |= {"error_model": "numpy", "boundscheck": not is_ours(function)}
    dispatcher = numba.njit(pipeline_class=_Pipeline, **options)(function)
    dispatcher.compile(signature)
    return next(iter(dispatcher.overloads.values()))


def _method(function: Any, kinds: tuple[Any, ...]) -> Any:
    if (function, kinds) not in _methods:
        try:
            _methods[function, kinds] = _compile(function, kinds, forceinline=is_ours(function))
        except Exception as error:
            if not is_ours(function):
                _note_failure(function, kinds, re.sub(r"\x1b\[[\d;]*m", "", str(error)))
            raise
        _failures.pop(function, None)  # type inference may first have tried narrower types
    return _methods[function, kinds]


def _note_failure(function: Any, kinds: tuple[Any, ...], report: str) -> None:
    code = function.__code__
    place = re.search(rf"{re.escape(code.co_filename)}(?: \(|\", line )(\d+)", report)
    line = int(place[1]) if place else code.co_firstlineno
    _failures.setdefault(function, UsersCodeError(function, line, report))
    if kinds and isinstance(kinds[0], RecordType):
        for failure in _failures.values():
            vars(failure).setdefault("operator", kinds[0].layout.cls.__name__)


def compile_entry(function: Callable[..., Any], kinds: Any, result: str, **options: Any) -> Any:
    """Machine code to be called at its address, or with `no_cpython_wrapper=False` by Python."""
    with jit.compiling_quickly():
        _failures.clear()
        for key in [key for key in _methods if not is_ours(key[0])]:
            del _methods[key]  # a global that it reads may have changed
        try:
            return _compile(function, RESULTS[result](*map(type_of, kinds)), **options)
        except Exception:
            if _failures:
                raise next(iter(_failures.values())) from None
            raise


def reduced(compiled: Any) -> tuple[Any, ...]:
    """Plain data for `rebuilt`: the kernels that the machine code calls, and that code."""
    if compiled.library.has_dynamic_globals:
        raise ValueError("it holds addresses of this process")
    names = [it.name for it in compiled.library._final_module.functions]
    return [_kernels[name] for name in names if name.startswith(_SYMBOL)], jit.reduced(compiled)


def rebuilt(kernels: list[tuple[str, str, tuple[Any, ...]]], code: tuple[Any, ...]) -> Any:
    with global_compiler_lock:
        for module, name, kinds in kernels:
            _kernel(getattr(importlib.import_module(module), name), kinds)
        jit.prepare(cpu_target.target_context)
        return compiler.CompileResult._rebuild(cpu_target.target_context, *code)


def processor() -> Any:
    """What machine code depends on, beside the versions of numba and Python."""
    with contextlib.suppress(Exception):
        return cpu_target.target_context.codegen().magic_tuple()
