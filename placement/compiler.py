"""Three changes to numba's compiler, which make compiling and the compiled code quicker.

1. An index that is held in a variable never counts from the end of its array, as in C. numba would
   test its sign at every access. A constant index such as `[-1]`, and a slice, are as in Python.
2. A function that only other compiled functions call is optimised and assembled only within the
   kernels that call it. numba would do both for the function, and again for each of its callers.
3. A kernel is optimised once, and not twice.
"""

from typing import Any

from numba.core import codegen, compiler, compiler_machinery, ir, typed_passes, types

# numba's annotations do not cover these classes.
_codegen: Any = codegen
_compiler: Any = compiler
_machinery: Any = compiler_machinery
_types: Any = types


@_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(_machinery.FunctionPass):  # type: ignore[misc]
    """The compiler pass that makes each variable index of an array unsigned."""

    _name = "orbitcdn_unsigned_indices"

    def __init__(self) -> None:
        """Do nothing, but exist: numba's base class declares this method abstract."""

    def run_pass(self, state: Any) -> bool:
        """Change the index's type in the signature of each read and write of an array."""
        for node, signature in list(state.calltypes.items()):
            is_read = isinstance(node, ir.Expr) and node.op == "getitem"
            is_access = is_read or isinstance(node, ir.SetItem)
            if is_access and isinstance(signature.args[0], _types.Array):
                array, index, *value = signature.args
                del state.calltypes[node]  # The mapping refuses to replace an entry.
                state.calltypes[node] = signature.replace(args=(array, _unsigned(index), *value))
        return True


def _unsigned(index: Any) -> Any:
    """Return the numba type of an index, or of a tuple of them, with its integers unsigned."""
    if isinstance(index, _types.BaseTuple):
        return _types.Tuple([_unsigned(part) for part in index])
    return _types.uintp if isinstance(index, _types.Integer) else index


class _KernelLibrary(_codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel, with that of every function that it calls, directly or not."""

    def finalize(self) -> None:
        """Link all the callees in, and then optimise and assemble the whole."""
        self._linking_libraries: list[Any] = _callers_first(self._linking_libraries)
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Optimise once. numba does it twice for the sake of reference counts, which we lack."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _callers_first(libraries: list[Any]) -> list[Any]:
    """List some libraries and all that they call, each before its callees.

    LLVM links a function in only if the code so far already calls it.
    """
    callees_first: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in callees_first:
            for callee in getattr(library, "callees", ()):
                visit(callee)
            callees_first[library] = None

    for library in libraries:
        visit(library)
    return list(reversed(callees_first))


class _LinkOnlyLibrary(_codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of one function, which a `_KernelLibrary` can link in but nothing can run."""

    def finalize(self) -> None:
        """Finish the library, and leave it to the kernel to link the callees in."""
        self.callees: list[Any] = self._linking_libraries
        self._linking_libraries: list[Any] = []
        super().finalize()

    def _verify_declare_only_symbols(self) -> None:
        """Do nothing: the callees are meant to be missing."""

    def _optimize_final_module(self) -> None:
        """Do nothing: the kernel that links this code in optimises it."""

    def _finalize_final_module(self) -> None:
        """Set the code aside for callers, and give the JIT engine only the global variables."""
        self._finalized = True
        self._get_module_for_linking()  # It keeps a copy.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # For which no machine code is made.
        super()._finalize_final_module()


class KernelCompiler(_compiler.CompilerBase):  # type: ignore[misc]
    """Compiles a function that Python, or a pointer, calls."""

    library_type: Any = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        """Return numba's usual passes, and `_UnsignedIndices` once the types are known."""
        passes = _compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndices, typed_passes.NopythonRewrites)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        """Compile a function into a library of its own."""
        library = self.library_type(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class LinkOnlyCompiler(KernelCompiler):
    """Compiles a function that only other compiled functions call."""

    library_type = _LinkOnlyLibrary
