"""The layout of `--help`: each command's options in groups, and its example."""

from typing import Any

from typer.core import TyperCommand

from .messages import PROGRAM

GROUPS = {
    "Model": "--model --peer --grammar --tagger --retag --columns --column --lemmas --encoder "
    "--precision --fitness --context --intra",
    "Training": "--dev --base --teacher --unlabelled --lexicon --rare-cut --lexical",
    "Input": "--from --encoding --separator --tag-column --label-column --comments --quotes "
    "--abbreviations --text-field --markup --skip-bad",
    "Output": "--output --to --per --prefix --result-field --root-label --confidence --origin "
    "--json --plot",
    "Rows": "--task --measure --batch --population --seconds --repeats",
    "Search": "--search --set --budget",
    "Running": "--resume --workers --scheduler --seed --device --backend",
}
"""Under each heading, its options. Those that no group names come first."""

EXAMPLES = {
    "annotate": "reviews.csv --text-column body --columns lemma,upos -o reviews.parquet",
    "tag": "novel.txt --model en-upos -o novel.conllu",
    "chunk": "novel.txt --to jsonl -o chunks.jsonl",
    "parse": "novel.txt -o novel.ptb",
    "evaluate": "en test.conllu",
    "tune": "my.model dev.conllu --search ga -o tuned.model",
    "benchmark": "--task tag --json rates.json",
    "info": "--device cpu",
    "train pipeline": "train.conllu --dev dev.conllu -o my.model",
    "train tagger": "train.conllu --column upos -o my.model",
    "train chunker": "train.conll -o my.model",
    "train parser": "train.ptb --dev dev.ptb -o my.model",
}

_HEADINGS = {flag: heading for heading, flags in GROUPS.items() for flag in flags.split()}


class Command(TyperCommand):
    def get_short_help_str(self, limit: int = 0) -> str:
        """The list of commands shows the whole description."""
        return " ".join((self.help or "").split())

    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *GROUPS)}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                heading = _HEADINGS.get(max(parameter.opts, key=_HEADINGS.__contains__), "Options")
                rows["Arguments" if is_argument else heading].append(row)
        for heading in filter(rows.get, rows):
            with formatter.section(heading):
                formatter.write_dl(rows[heading], col_max=24)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        name = ctx.command_path.removeprefix(PROGRAM).strip()
        with formatter.section("Example"):
            formatter.write(f"  {PROGRAM} {name} {EXAMPLES[name]}\n")
