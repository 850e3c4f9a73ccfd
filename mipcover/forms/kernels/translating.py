"""From a kernel's Python to machine code that runs without Numba. Only this module loads Numba."""

import ctypes
import itertools
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import typeof_impl

from mipcover.forms.kernels.compiling import end_if_abandoned
from mipcover.forms.kernels.dispatch import Kernel
from mipcover.forms.kernels.kinds import Kind
from mipcover.forms.kernels.machine_code import MachineCode

OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "nsz"}, "_nrt": False}
INT = ir.IntType(32)
# The fields of an array in NumPy's C interface, which follow Python's header, and the flags of each layout.
DATA, DIMENSIONS, SHAPE, STRIDES, BASE, DTYPE, FLAGS = range(7)
C_ORDER, F_ORDER, WRITEABLE = 0x1, 0x2, 0x400
LAYOUTS = {"C": (C_ORDER, C_ORDER), "F": (C_ORDER | F_ORDER, F_ORDER), "A": (C_ORDER | F_ORDER, 0)}
WORD_BYTES = ctypes.sizeof(ctypes.c_void_p)

_numbers = itertools.count()


@cache
def _dispatcher(kernel: Kernel) -> Any:
    return numba.njit(kernel.py_func, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)


@typeof_impl.register(Kernel)
def _as_callee(kernel: Kernel, _: object) -> Any:
    return types.Dispatcher(_dispatcher(kernel))


class _BetweenPasses(event.Listener):
    """Numba's state is whole here, so a compilation can end."""

    def on_start(self, _: object) -> None:
        end_if_abandoned()

    def on_end(self, _: object) -> None:
        pass


event.register("numba:run_pass", _BetweenPasses())


def translate(kernel: Kernel, arguments: Kind) -> MachineCode:
    with global_compiler_lock:
        dispatcher, signature = _dispatcher(kernel), tuple(map(_numba_type, arguments.parts))
        dispatcher.compile(signature)
        compiled = dispatcher.overloads[signature]
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{kernel.py_func.__name__} holds an address of this process. Pass that array to it.")
        name = f"kernel_entry_{next(_numbers)}"
        library = compiled.target_context.codegen().create_library(name)
        library.enable_object_caching()
        module = library.create_ir_module(name)
        _EntryWriter(compiled, module, name).write(arguments)
        library.add_ir_module(module)
        library._verify_declare_only_symbols = lambda: None  # The kernel stays in its own object file.
        library.finalize()
        return MachineCode((compiled.library._get_compiled_object(), library._get_compiled_object()), name)


def _numba_type(kind: Kind) -> Any:
    if issubclass(kind.cls, tuple):
        return types.BaseTuple.from_types([_numba_type(part) for part in kind.parts], kind.cls)
    if kind.dtype is None:
        return types.none
    element = numba.from_dtype(kind.dtype)
    if kind.layout:
        return types.Array(element, kind.dimensions, kind.layout, readonly=not kind.is_writeable)
    return element


def _is_plain(result: Any) -> bool:
    if isinstance(result, types.BaseAnonymousTuple):
        return all(map(_is_plain, result))
    return isinstance(result, types.Integer | types.Float | types.Boolean | types.NoneType)


class _EntryWriter:
    """Writes the function that Python calls: it checks and unpacks the arguments, and calls the kernel without the GIL.

    That returns the kernel's result, `NotImplemented` for arguments of another kind, or an error as pickled bytes.
    """

    def __init__(self, compiled: Any, module: Any, name: str) -> None:
        self._compiled, self._context = compiled, compiled.target_context
        pointer = self._context.get_argument_type(types.pyobject)
        function = ir.Function(module, ir.FunctionType(pointer, [pointer, pointer]), name)
        # Optimising would take longer than it could ever save.
        function.attributes.add("noinline")
        function.attributes.add("optnone")
        self._builder = ir.IRBuilder(function.append_basic_block())
        self._python = self._context.get_python_api(self._builder)
        self._expected, self._arguments = function.args
        self._positions = itertools.count()
        self._other_kind = function.append_basic_block()
        with self._builder.goto_block(self._other_kind):
            answer = self._python.get_c_object("_Py_NotImplementedStruct")
            self._python.incref(answer)
            self._builder.ret(answer)

    def write(self, arguments: Kind) -> None:
        builder, python, signature = self._builder, self._python, self._compiled.signature
        if not _is_plain(result_type := types.unliteral(signature.return_type)):
            raise TypeError(f"A kernel returns numbers, a plain tuple or None to Python, not {result_type}.")
        self._require_class(self._arguments)
        values = self._parts(arguments, self._arguments)
        with builder.if_then(cgutils.is_not_null(builder, python.err_occurred())):  # A whole number was too large.
            builder.ret(python.get_null_object())
        callee = self._context.declare_function(builder.module, self._compiled.fndesc)
        thread = python.save_thread()
        status, result = self._context.call_conv.call_function(
            builder, callee, signature.return_type, signature.args, values
        )
        python.restore_thread(thread)
        with builder.if_then(status.is_error):
            error = builder.load(status.excinfoptr)
            size = builder.sext(builder.extract_value(error, 1), python.py_ssize_t)
            builder.ret(python.bytes_from_string_and_size(builder.extract_value(error, 0), size))
        builder.ret(python.make_none() if result_type == types.none else python.from_native_value(result_type, result))

    def _unpacked(self, kind: Kind, value: Any) -> Any:
        context, builder, python, wanted = self._context, self._builder, self._python, _numba_type(kind)
        self._require_class(value)
        if issubclass(kind.cls, tuple):
            return context.make_tuple(builder, wanted, self._parts(kind, value))
        if kind.layout:
            return self._array(kind, value)
        if kind.dtype is None:
            return context.get_dummy_value()
        if kind.dtype.kind == "f":
            return context.cast(builder, python.float_as_double(value), types.float64, wanted)
        if kind.dtype.kind == "b":
            return cgutils.is_not_null(builder, python.object_istrue(value))
        reader = "PyLong_AsLongLong" if kind.dtype.kind == "i" else "PyLong_AsUnsignedLongLongMask"
        return context.cast(builder, self._call(reader, ir.IntType(64), value), types.int64, wanted)

    def _parts(self, kind: Kind, value: Any) -> list[Any]:
        self._require(self._python.tuple_size(value), len(kind.parts))
        return [self._unpacked(part, self._python.tuple_getitem(value, at)) for at, part in enumerate(kind.parts)]

    def _array(self, kind: Kind, value: Any) -> Any:
        context, builder, pointer = self._context, self._builder, self._python.pyobj
        self._require(self._field(value, DIMENSIONS, INT), kind.dimensions)
        mask, flags = LAYOUTS[kind.layout]
        found = builder.and_(self._field(value, FLAGS, INT), INT(mask | WRITEABLE))
        self._require(found, flags | WRITEABLE * kind.is_writeable)
        dtypes = self._field(value, DTYPE, pointer), self._next_expected()
        self._require(self._call("PyObject_RichCompareBool", INT, *dtypes, INT(2)), 1)  # 2 is Py_EQ.

        def sizes(field: int) -> list[Any]:
            first = self._field(value, field, cgutils.intp_t.as_pointer())
            return [builder.load(builder.gep(first, [INT(axis)])) for axis in range(kind.dimensions)]

        array = context.make_array(_numba_type(kind))(context, builder)
        data = self._field(value, DATA, array.data.type)
        context.populate_array(
            array, data=data, shape=sizes(SHAPE), strides=sizes(STRIDES), itemsize=kind.dtype.itemsize, meminfo=None
        )
        return array._getvalue()

    def _field(self, value: Any, number: int, field_type: Any) -> Any:
        """Read the word at this place after an object's header. The header's last word is the class."""
        offset = object.__basicsize__ + number * WORD_BYTES
        return self._builder.load(cgutils.pointer_add(self._builder, value, offset, field_type.as_pointer()))

    def _call(self, name: str, result_type: Any, *values: Any) -> Any:
        shape = ir.FunctionType(result_type, [value.type for value in values])
        return self._builder.call(cgutils.get_or_insert_function(self._builder.module, shape, name), values)

    def _next_expected(self) -> Any:
        return self._python.tuple_getitem(self._expected, next(self._positions))

    def _require_class(self, value: Any) -> None:
        self._require(self._field(value, -1, self._python.pyobj), self._next_expected())

    def _require(self, found: Any, wanted: Any) -> None:
        builder, onward = self._builder, self._builder.append_basic_block()
        wanted = found.type(wanted) if isinstance(wanted, int) else wanted
        builder.cbranch(builder.icmp_unsigned("==", found, wanted), onward, self._other_kind)
        builder.position_at_end(onward)
