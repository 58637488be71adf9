"""Compile the Triton kernels for GPUs that need not be present, and print what each one uses.

The kernels are called as a job calls them, but Triton only compiles, for the target that a
stand-in driver names. The figures are those of `cuobjdump` for the binary.
"""

import argparse
import re
import subprocess
import tempfile
from collections.abc import Iterator
from typing import Any

import torch
import triton
from triton.backends.compiler import GPUTarget

from evotorch_nlp import CHC, GA, Annealing, Islands
from evotorch_nlp.evolve import pareto, registry
from evotorch_nlp.evolve.chain import evolution
from evotorch_nlp.evolve.chain.evolution import EVOLUTION
from evotorch_nlp.evolve.chain.fitness import CONTEXT
from evotorch_nlp.evolve.chain.shortcuts import ENUMERATION
from evotorch_nlp.evolve.pareto import CROWDING, SORTING
from evotorch_nlp.evolve.search import Search
from evotorch_nlp.runtime.choice import CPU, Runtime
from evotorch_nlp_kernels.cuda import launch

PAIRS, COUNTS = None, (1, 1)


def _loop(search: Search, context: tuple[int, int] | None) -> tuple[Any, ...]:
    return EVOLUTION, *evolution.variant(registry.algorithm(search), context)


KERNELS: dict[str, tuple[Any, ...]] = {
    "Context lookup": (CONTEXT, COUNTS),
    "Enumeration, learned": (ENUMERATION, PAIRS),
    "Enumeration, counts": (ENUMERATION, COUNTS),
    "GA, learned": _loop(GA(), PAIRS),
    "GA, counts": _loop(GA(), COUNTS),
    "CHC, learned": _loop(CHC(), PAIRS),
    "CHC, counts": _loop(CHC(), COUNTS),
    "Annealing, learned": _loop(Annealing(), PAIRS),
    "Annealing, counts": _loop(Annealing(), COUNTS),
    "Islands of GA, learned": _loop(Islands(), PAIRS),
    "Sorting": (SORTING, 48, torch.int64),
    "Crowding": (CROWDING, 48, torch.int64),
    "Largest GA, counts": _loop(GA(population=evolution.MOST_IN_PROGRAM), COUNTS),
    "Largest sorting": (SORTING, pareto.MOST_IN_PROGRAM, torch.float64),
    "Largest crowding": (CROWDING, pareto.MOST_IN_PROGRAM, torch.float64),
}


class Compiler:
    """Takes the place of Triton's driver and of the launch, and keeps what is compiled."""

    def __init__(self, capability: int) -> None:
        self.capability = capability
        self.binaries: list[Any] = []
        triton.runtime.driver.set_active(self)
        launch.start = self.start

    def get_current_target(self) -> GPUTarget:
        return GPUTarget("cuda", self.capability, 32)

    def get_current_device(self) -> int:
        return self.capability  # Triton keeps compiled kernels by device.

    def get_current_stream(self, device: int) -> int:
        return 0

    def start(
        self,
        kernel: Any,
        programs: int,
        device: torch.device,
        arguments: tuple[Any, ...],
        constants: dict[str, Any],
    ) -> None:
        self.binaries.append(kernel.warmup(*arguments, grid=(programs,), **constants))
        raise Compiled

    def binary(self, function: Any, *arguments: Any) -> Any:
        """The first kernel that the call would launch."""
        try:
            function(*arguments)
        except Compiled:
            return self.binaries[-1]
        raise ValueError("the call launches no kernel")


class Compiled(Exception):
    """Ends a call whose kernel will give it no results to go on with."""


def resources(binary: Any) -> Iterator[int]:
    """Threads in a program, registers a thread, bytes spilled a thread, and shared bytes."""
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(binary.asm["cubin"])
        file.flush()
        command = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", file.name]
        used = dict(re.findall(r"(\w+):(\d+)", subprocess.check_output(command, text=True)))
    yield from (32 * binary.metadata.num_warps, int(used["REG"]))
    yield from (int(used["STACK"]) + int(used["LOCAL"]), binary.metadata.shared)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sm", type=int, nargs="+", default=[80, 90], help="compute capabilities")
    parser.add_argument("--kernel", nargs="+", choices=KERNELS, default=KERNELS, metavar="NAME")
    options = parser.parse_args()
    if launch.IS_INTERPRETED:
        parser.error("the interpreter compiles nothing: unset TRITON_INTERPRET")
    print(f"Triton {triton.__version__}; {' / '.join(f'sm_{sm}' for sm in options.sm)}\n")
    print("| Kernel | Threads | Registers | Spilled bytes | Shared bytes |\n|---|---|---|---|---|")
    for name in options.kernel:
        check, *variant = KERNELS[name]
        call = check.run, Runtime(CPU, "triton"), *variant
        columns = zip(*(resources(Compiler(sm).binary(*call)) for sm in options.sm), strict=True)
        cells = (" / ".join(map(str, column)) for column in columns)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
