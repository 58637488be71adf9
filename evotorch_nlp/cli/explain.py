"""What a job will run on, and why."""

from importlib.metadata import version

import torch

from evotorch_nlp_kernels.cpu.simd import processor_features

from ..chunking import Chunker
from ..parsing import Parser
from ..runtime.choice import GET_TRITON, Runtime, device_fault
from ..runtime.kernel_check import first_fault
from ..runtime.routing import START_SECONDS
from ..tagging import Tagger

_ASKED = "it was asked for"


def explained(device: str, backend: str) -> dict[str, object]:
    """Rows for `info`. On a GPU, the kernels that the bundled models use are checked."""
    runtime = Runtime.choose(device, backend)
    why = _ASKED if device != "auto" else _why_device(runtime, backend)
    if runtime.spare and (fault := device_fault(runtime.device)):
        runtime, why = runtime.spare, f"'{runtime.device}' cannot be used ({fault})"
    rows: dict[str, object] = {"device": runtime.device, "why this device": why}
    if runtime.device.type == "cuda":
        free, total = (size / 2**30 for size in torch.cuda.mem_get_info(runtime.device))
        name = torch.cuda.get_device_name(runtime.device)
        rows["gpu"] = f"{name}, {free:.1f} of {total:.1f} GB free"
    chosen, why = _backend(runtime, backend)
    rows |= {"backend": chosen, "why this backend": why, "threads": runtime.threads}
    mps = "used only if asked for" if torch.backends.mps.is_available() else "not available"
    return rows | {"processor": _processor(), "mps": mps}


def _processor() -> str:
    features, slower = processor_features(), "the network's product is about six times slower"
    if "+avx2" not in features:
        return f"no AVX2, so {slower} on this CPU"
    return f"has AVX2{' and AVX-512' * ('+avx512bw' in features)}; without AVX2 {slower}"


def _why_device(runtime: Runtime, backend: str) -> str:
    if runtime.spare:
        return (
            f"there is a GPU; a task moves there once it has about {START_SECONDS:.0f} s "
            "of the CPU's work done or in sight"
        )
    if runtime.device.type == "cuda" or backend == "numba":
        return f"the backend {backend} runs there"
    if not torch.backends.cuda.is_built():
        return "this build of torch has no CUDA"
    return "torch finds no CUDA device"


def _backend(runtime: Runtime, asked: str) -> tuple[str, str]:
    if runtime.backend == "triton" and runtime.device.type == "cuda":
        models = (kind.load(device="cpu") for kind in (Tagger, Chunker, Parser))
        checks = (check for model in models for check in model._workload(model.search).checks)
        if not (fault := first_fault(runtime.device, checks)):
            return "triton", f"the kernels of Triton {version('triton')} match their definitions"
        if not runtime.is_lenient:
            raise ValueError(f"backend 'triton' cannot be used ({fault}): use backend 'auto'")
        return "torch", f"Triton cannot be used ({fault})"
    if asked != "auto":
        return asked, _ASKED
    if runtime.backend == "numba":
        return "numba", "its kernels are the fastest on a CPU"
    if runtime.device.type == "cuda":
        return "torch", f"Triton is missing: {GET_TRITON}"
    return "torch", "there are no kernels for this device"
