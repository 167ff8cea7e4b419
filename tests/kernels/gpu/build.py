"""Compile every Triton kernel for some GPUs, none of which has to be present.

Run as `python -m tests.kernels.gpu.build ARCH DTYPE`, without TRITON_INTERPRET. It prints a line
of JSON for each kernel.
"""

import json
import re
import sys

import torch
import triton
from triton.backends.compiler import GPUTarget
from triton.runtime.jit import JITFunction, mangle_type

import torcheeg_feats.functional  # noqa: F401
from torcheeg_feats.functional._runtime.gpu_kernels import GpuKernel

ONLY_FLOAT64 = ("sift_modes", "sift_adjoint", "band_sums")


def build(function, arguments, options, arch):
    given = dict(zip(function.arg_names, arguments, strict=False)) | options
    # A launch turns an argument that is 1 into a constant, unless it is told not to.
    constants = {
        p.name: given[p.name]
        for p in function.params
        if p.is_constexpr or (repr(given[p.name]) == "1" and not p.do_not_specialize)
    }
    signature = {
        n: "constexpr" if n in constants else mangle_type(given[n]) for n in function.arg_names
    }
    return triton.compile(
        triton.compiler.ASTSource(function, signature, constants),
        target=GPUTarget("cuda", arch, 32),
        options={name: value for name, value in options.items() if name.startswith("num_")},
    )


def main(arch, dtype):
    launches = []
    JITFunction.run = lambda self, *arguments, grid, warmup, **options: launches.append(
        (self, arguments, options)
    )
    for name, kernel in GpuKernel.registry.items():
        like = torch.empty(0, dtype=torch.float64 if name in ONLY_FLOAT64 else dtype)
        arguments = kernel.example_arguments(like)
        kernel.launch(arguments, kernel.allocate(*arguments))
        function, arguments, options = launches.pop()
        if dtype == torch.float64:  # the other branch of each switch
            options |= {key: not options[key] for key in ("RILLING", "WEIGHTED") if key in options}
        built = build(function, arguments, options, arch)
        facts = {
            "name": name,
            "bytes": len(built.asm["cubin"]),
            "shared": built.metadata.shared,
            "uses_float32": bool(re.search(r"\bf32\b|xf32", built.asm["ttir"])),
        }
        print(json.dumps(facts), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), getattr(torch, sys.argv[2]))
