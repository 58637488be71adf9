"""Compile the Triton kernels for GPUs that need not be present, and print what each one uses.

The kernels are called as a job calls them, but Triton only compiles, for the target that a
stand-in driver names. The figures are those of `cuobjdump` for the binary.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import torch
import triton
from triton.backends.compiler import GPUTarget

from evotorch_nlp import CHC, GA, NSGA2, SPEA2, Annealing, Islands, WeightedSum
from evotorch_nlp.chunking import batch, ngrams, objectives
from evotorch_nlp.chunking import evolution as chunk_evolution
from evotorch_nlp.chunking.problem import OBJECTIVES
from evotorch_nlp.evolve import pareto, registry
from evotorch_nlp.evolve.chain import evolution, fitness, lattice, pruning, shortcuts
from evotorch_nlp.evolve.problems.chain import EVALUATION
from evotorch_nlp.evolve.search import Search
from evotorch_nlp.parsing.learned.guide import COOLING
from evotorch_nlp.parsing.populations.given import TABLE_CHECK
from evotorch_nlp.parsing.rules.guide import GUIDE
from evotorch_nlp.parsing.rules.scores import RULE_SCORES
from evotorch_nlp.parsing.search import chart, genes, growth, packed
from evotorch_nlp.runtime.choice import CPU, Runtime
from evotorch_nlp.scoring.recurrent.bilstm import BILSTM
from evotorch_nlp.scoring.recurrent.dense import DENSE_LAYER
from evotorch_nlp.scoring.recurrent.pair_scorer import PAIR_SCORES
from evotorch_nlp.scoring.spelling import SPELLING
from evotorch_nlp.scoring.window.context_scorer import ContextScorer
from evotorch_nlp.scoring.window.part_scorer import PART_SUMS
from evotorch_nlp.scoring.window.scorer import WINDOW_NETWORK
from evotorch_nlp.tagging.counts import DICTIONARY
from evotorch_nlp_kernels.cuda import launch

PAIRS, COUNTS = None, (1, 1)


def _loop(search: Search, context: tuple[int, int] | None) -> tuple[Any, ...]:
    return evolution.EVOLUTION, *(evolution.variant(registry.algorithm(search), context) or ())


def _chunks(search: Search) -> tuple[Any, ...]:
    variant = chunk_evolution.variant(registry.algorithm(search))
    return chunk_evolution.CHUNK_EVOLUTION, *(variant or ())


KERNELS: dict[str, tuple[Any, ...]] = {
    "Spelling": (SPELLING,),
    "Random keys": (lattice.SPAN_KEYS,),
    "Dense layers": (DENSE_LAYER,),
    "Window network": (WINDOW_NETWORK, ContextScorer),
    "Sums of parts": (PART_SUMS,),
    "Pruning": (pruning.PRUNING,),
    "Dictionary": (DICTIONARY,),
    "Context lookup": (fitness.CONTEXT, COUNTS),
    "Shortcuts, learned": (shortcuts.SHORTCUTS, PAIRS),
    "Shortcuts, counts": (shortcuts.SHORTCUTS, COUNTS),
    "GA, learned": _loop(GA(), PAIRS),
    "GA, counts": _loop(GA(), COUNTS),
    "CHC, learned": _loop(CHC(), PAIRS),
    "CHC, counts": _loop(CHC(), COUNTS),
    "Annealing, learned": _loop(Annealing(), PAIRS),
    "Annealing, counts": _loop(Annealing(), COUNTS),
    "Islands of GA, learned": _loop(Islands(), PAIRS),
    "Taggings evaluated, learned": (EVALUATION, PAIRS),
    "Taggings evaluated, counts": (EVALUATION, COUNTS),
    "Sorting": (pareto.SORTING, 48, torch.int64),
    "Crowding": (pareto.CROWDING, 48, torch.int64),
    "Features of tags": (batch.TAG_FEATURES,),
    "N-grams": (ngrams.NGRAMS,),
    "Chunk candidates": (objectives.CANDIDATES,),
    "NSGA-II": _chunks(NSGA2(12)),
    "SPEA2": _chunks(SPEA2(12)),
    "Weighted sum": _chunks(WeightedSum(12)),
    "Chunkings evaluated": (OBJECTIVES,),
    "BiLSTM": (BILSTM,),
    "Scores of spans and arcs": (PAIR_SCORES,),
    "Guide, learned": (COOLING,),
    "Guide, pcfg": (GUIDE,),
    "Growth by a guide": (growth.GUIDED_GROWTH,),
    "Growth by rules": (growth.RULED_GROWTH,),
    "Pooled crossover, learned": (chart.CHART, False),
    "Pooled crossover, grammars": (chart.CHART, True),
    "Pools": (packed.TREE_SEARCH, False),
    "The papers' trees": (genes.GENE_TABLES,),
    "Trees evaluated, grammars": (RULE_SCORES,),
    "Trees checked": (TABLE_CHECK,),
    "Largest GA, counts": _loop(GA(population=evolution.MOST_IN_PROGRAM), COUNTS),
    "Largest NSGA-II": _chunks(NSGA2(chunk_evolution.MOST_IN_PROGRAM)),
    "Largest sorting": (pareto.SORTING, pareto.MOST_IN_PROGRAM, torch.float64),
    "Largest crowding": (pareto.CROWDING, pareto.MOST_IN_PROGRAM, torch.float64),
}


class Compiler:
    """Takes the place of Triton's driver and of the launch, and keeps what is compiled."""

    def __init__(self, capability: int) -> None:
        self.capability = capability
        self.binaries: list[Any] = []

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

    def new_binaries(self, function: Any, *arguments: Any) -> list[Any]:
        """The kernels that a call would launch, but for those of earlier calls."""
        triton.runtime.driver.set_active(self)
        launch.start, known = self.start, len(self.binaries)
        # No kernel writes its results, so the call goes on with zeros.
        with patch.object(torch.Tensor, "new_empty", torch.Tensor.new_zeros):
            function(*arguments)
        return list(
            dict.fromkeys(x for x in self.binaries[known:] if x not in self.binaries[:known])
        )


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
    parser.add_argument(
        "--sm", type=int, nargs="+", default=[75, 80, 89, 90, 120], help="compute capabilities"
    )
    parser.add_argument("--kernel", nargs="+", choices=KERNELS, default=KERNELS, metavar="NAME")
    options = parser.parse_args()
    if launch.IS_INTERPRETED:
        parser.error("the interpreter compiles nothing: unset TRITON_INTERPRET")
    print(f"Triton {triton.__version__}; {' / '.join(f'sm_{sm}' for sm in options.sm)}\n")
    print("| Work | Kernels | Threads | Registers | Spilled bytes | Shared bytes |")
    print("|---" * 6 + "|")
    compilers = list(map(Compiler, options.sm))
    for name in options.kernel:
        check, *variant = KERNELS[name]
        found = [one.new_binaries(check.run, Runtime(CPU, "triton"), *variant) for one in compilers]
        most = (map(max, zip(*map(resources, binaries), strict=True)) for binaries in found)
        cells = (" / ".join(map(str, column)) for column in zip(*most, strict=True))
        print(f"| {name} | {len(found[0])} | {' | '.join(cells)} |", flush=True)
    names = sorted({binary.name for binary in compilers[0].binaries})
    print(f"Compiled: {', '.join(names)}", file=sys.stderr)


if __name__ == "__main__":
    main()
