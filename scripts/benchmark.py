"""Measure the figures of the manual. The pages under docs/figures name the suite behind each."""

import argparse
import inspect
import tempfile
from pathlib import Path

from evotorch_nlp.benchmarking import machine
from lib.bench import PEERS, Bench
from suites import (
    chunking,
    commands,
    confidence,
    evaluator,
    formats,
    grammars,
    large,
    own_problems,
    parsing,
    pipelines,
    profile,
    sentence_fitness,
    steering,
    tagging,
    tokenizer,
    training,
    valid_trees,
)

SUITES = {
    suite.__name__.replace("_", "-"): suite
    for suite in (
        *(pipelines.pipelines, pipelines.languages, valid_trees.valid_trees, tokenizer.tokenizer),
        *(tagging.taggers, tagging.shortcuts, tagging.genres, large.large, large.rounding),
        *(chunking.chunkers, chunking.sorting, parsing.parsers, parsing.lengths),
        *(grammars.grammars, confidence.confidence, profile.profile),
        *(training.slices, training.encoder, training.base, training.treebank),
        *(formats.formats, formats.memory, commands.start, commands.growth),
        *(evaluator.evaluator, evaluator.kernels, evaluator.ga),
        *(steering.steering, steering.rules, sentence_fitness.sentence_fitness),
        *(own_problems.quality, own_problems.fronts, own_problems.individuals),
    )
}


def main(arguments: list[str] | None = None) -> None:
    summaries = (
        f"  {name:18}{(inspect.getdoc(x) or '').splitlines()[0]}" for name, x in SUITES.items()
    )
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(["suites:", *summaries]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("suites", nargs="+", choices=SUITES, metavar="SUITE")
    parser.add_argument("--data", type=Path, default=Path(), help="the folder of the corpora")
    parser.add_argument("--keep", type=Path, help="a folder that keeps trained models between runs")
    parser.add_argument("--model", help="a model of your own, in place of the suite's")
    parser.add_argument("--repeats", type=int, default=5, help="timings of each case")
    parser.add_argument(
        "--without", nargs="+", choices=PEERS, default=[], help="peers to leave out"
    )
    parser.add_argument("--spacy", default="en_core_web_sm", help="spaCy's model or its folder")
    parser.add_argument("--json", type=Path, help="also write the results here")
    parser.add_argument("--plots", type=Path, help="a folder to draw plots in")
    options = parser.parse_args(arguments)
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    about = machine.described(PEERS.values())
    print(machine.headline(about), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options, options.keep or Path(folder))
        for name in options.suites:
            print(f"## {name}\n", flush=True)
            bench.results.append({"suite": name, "tables": []})
            try:
                SUITES[name](bench)
            except FileNotFoundError as error:
                parser.exit(1, f"{name}: {error}\n")
            if options.json:
                machine.write_json(options.json, about | {"results": bench.results})


if __name__ == "__main__":
    main()
