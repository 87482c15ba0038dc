"""Faster forms of three functions of Numba's runtime, for kernels alone.

Numba counts each reference to an array by a call of an atomic function, which can take half the time of
a search. No count in a kernel is shared between threads, as each call from Python wraps its arrays anew.
And it aligns a new array to 32 bytes, so that the widest loads may straddle two cache lines.
"""

from typing import Any

from llvmlite import binding as llvm

_COUNT = """
define void @fastmaint_{name}(ptr %count) alwaysinline {{
  %absent = icmp eq ptr %count, null
  br i1 %absent, label %done, label %step
step:
  %old = load i64, ptr %count
  %new = add i64 %old, {change}
  store i64 %new, ptr %count
  %last = {is_last}
  br i1 %last, label %free, label %done
free:
  call void @NRT_MemInfo_call_dtor(ptr %count)
  br label %done
done:
  ret void
}}
"""
_SOURCE = """
declare void @NRT_MemInfo_call_dtor(ptr)
declare ptr @NRT_MemInfo_alloc_aligned(i64, i32)
define ptr @fastmaint_MemInfo_alloc_aligned(i64 %size, i32 %alignment) alwaysinline {
  %array = call ptr @NRT_MemInfo_alloc_aligned(i64 %size, i32 64)
  ret ptr %array
}
"""
_SOURCE += _COUNT.format(name="incref", change=1, is_last="or i1 false, false")
_SOURCE += _COUNT.format(name="decref", change=-1, is_last="icmp eq i64 %new, 0")
_OURS = {
    f"NRT_{name}": f"fastmaint_{name}" for name in ("incref", "decref", "MemInfo_alloc_aligned")
}


def swap_in(module: Any, machine: Any) -> None:
    """For a module that is optimised already: Numba drops needless counts only by their own names."""
    for function in module.functions:
        if function.name in _OURS:
            function.name = _OURS[function.name]
    module.link_in(llvm.parse_assembly(_SOURCE))
    for name in _OURS.values():
        module.get_function(name).linkage = "private"
    passes = llvm.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
