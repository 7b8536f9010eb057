"""A compiler that leaves loops as they are written, for kernels whose loops are short.

Unrolling and vectorising a loop of three turns gains nothing, and takes a third of the time that a
first run waits for. This rests on Numba's internals, so `compile.py` does without it if it must.
"""

import contextlib

from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _LowerForSize(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        with contextlib.suppress(Exception):
            self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringForSize(NativeLowering):
    _name = "gainsmith_lowering_for_size"
    lowering_class = _LowerForSize


class CompactCompiler(CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        usual = DefaultPassBuilder.define_nopython_pipeline(self.state)
        usual.passes = [
            (_LoweringForSize if one is NativeLowering else one, words)
            for one, words in usual.passes
        ]
        usual.finalize()
        return [usual]
