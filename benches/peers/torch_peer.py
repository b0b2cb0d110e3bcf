"""The PyTorch peer."""

import sys
from collections.abc import Iterator
from functools import partial

import torch

import eager
from timing import Variant
from workloads import Array, Json


class PyTorch(eager.Library):
    """PyTorch's operations."""

    xp = torch

    def relu(self, values: Array) -> Array:
        return values.relu_()

    def relu_backward(self, delta: Array, activations: Array) -> Array:
        # The kernel that autograd calls: one pass, where a mask takes three.
        return torch.ops.aten.threshold_backward(delta, activations, 0)

    def sigmoid(self, logits: Array) -> Array:
        return logits.sigmoid()

    def generator(self, seed: int) -> tuple[eager.Kernel, eager.Kernel]:
        torch.manual_seed(seed)
        return torch.randn, torch.rand


def _compiler_works() -> bool:
    try:
        torch.compile(torch.sin)(torch.zeros(1))
    except RuntimeError as error:
        print(f"warning: timing PyTorch without torch.compile: {error}", file=sys.stderr)
        return False
    return True


def variants(task: str, spec: Json) -> Iterator[Variant]:
    """Yields the ways to run a task."""
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    yield from eager.Peer(PyTorch(), (8192, 16384, 32768), (25, 50)).variants(task, spec)
    if _compiler_works():
        # `binomial` compiles a kernel for each number of terms.
        torch._dynamo.config.recompile_limit = 64
        compiler = partial(torch.compile, dynamic=False, fullgraph=True)
        compiled = eager.Peer(PyTorch(), (8192, 16384), (25,), compiler)
        for name, run in compiled.variants(task, spec):
            yield f"torch.compile, {name}", run
