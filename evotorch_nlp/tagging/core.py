"""The tagger, without NLTK."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import starmap
from typing import Any, Self

import torch
from torch import Tensor

from ..chain_task import ChainTask
from ..corpus.language import NOT_ENGLISH, SAMPLE, seems_foreign
from ..corpus.tagsets import UNIVERSAL, usual_blank_tag
from ..evolve.chain.solve import first_fitness
from ..evolve.fixed_point import NAT
from ..evolve.problems.checks import whole
from ..evolve.record import Record
from ..evolve.search import Search
from ..runtime.callers import warn_caller
from ..runtime.choice import Runtime, survive_fork
from ..runtime.devices import batch_size
from ..runtime.routing import Workload
from ..scoring.batch import Batch
from ..scoring.encoder.files import Encoder
from ..scoring.examples import TaggedSentences, split
from ..steering import Callback, ExtraFitness, Steering
from ..storage import Config, Tensors, section
from ..table.arrays import Array
from ..table.lists import as_sentence, from_words
from ..table.strings import Strings
from ..table.table import UPOS, XPOS, Table
from ..task import NUMBER, START, Call
from ..teaching import Named, Teacher, as_base, opened
from .constraints import (
    Allowed,
    Starts,
    blank_tags,
    from_allowed,
    from_tags,
    start_tags,
    with_emoji,
)
from .counts import CountsTagModel
from .learned import LearnedTagModel
from .lexicon import Lexicon
from .model import Keep, TagModel
from .problem import TagProblem
from .searching import TagSpace, kept_by, kernel_checks
from .shapes import tagger_shapes
from .training import train

Tagged = list[tuple[str, str]]

_MOST_CELLS = 1 << 22
"""Tokens times tags in a batch, where every tag of every token is held at once."""
_EMOJI_TAGS = "NFP", "SYM", "SYM\tNFP\t_"
"""As an XPOS, a UPOS and a whole analysis."""


class TaggerCore(ChainTask[TagModel]):
    """All that a `Tagger` does by itself. Commands use it, since NLTK is slow to import."""

    _name = "tagger"
    _shapes = staticmethod(tagger_shapes)

    @staticmethod
    def _assemble(config: Config, tensors: Tensors, device: torch.device) -> TagModel:
        placed = {name: tensor.to(device) for name, tensor in tensors.items()}
        lexicon = Lexicon(config["words"], section("lexicon", placed))
        kind = LearnedTagModel if config["fitness"] == "learned" else CountsTagModel
        return kind(config, placed, lexicon, len(config["tagset"]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._tag_ids = {tag: i for i, tag in enumerate(self._config["tagset"])}
        self._names = Strings(self._config["tagset"])
        self._usual_column = UPOS if UNIVERSAL.issuperset(self._tag_ids) else XPOS
        self._plain = self._call(())[0]

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en-xpos",
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        encoder: Encoder | None = None,
        precision: str = "full",
    ) -> Self:
        """Open "en-xpos" or "en-upos", either with "-large" after it, or a file that `save` wrote.

        `encoder` is a folder or a name at which to find the model's encoder, in place of its own.
        With `precision="fast"`, an encoder multiplies in fewer bits where the hardware gains by it.
        """
        return super().load(model, device, backend, encoder=encoder, precision=precision)

    @classmethod
    def train(
        cls,
        tagged_sents: TaggedSentences,
        fitness: str = "learned",
        context: tuple[int, int] = (1, 1),
        lexicon: Mapping[str, Mapping[str, int]] | None = None,
        dev: TaggedSentences | None = None,
        seed: int = 0,
        *,
        rare_cut: bool = False,
        lexical: bool = False,
        encoder: Encoder | None = None,
        base: "TaggerCore | Named | None" = None,
        unlabelled: Iterable[Iterable[str]] | None = None,
        teacher: "TaggerCore | Named | None" = None,
        device: str | torch.device = "auto",
        backend: str = "auto",
        progress: bool | None = None,
    ) -> Self:
        """Learn from sentences of (word, tag) pairs, in any language and tag set.

        Args:
            tagged_sents: the examples. A word whose tag is None serves only as context.
            fitness: "learned", or "counts" for the papers' model.
            context: for "counts", how many tags it sees to the left and right, up to 3 each.
            lexicon: words mapped to `{tag: count}`. It fixes those words' candidate tags.
            dev: for "learned", held-out sentences on which the best epoch is chosen.
            seed: the same seed and data give the same model on the same machine.
            rare_cut: for "counts", drop contexts under 5% of their tag's most frequent one.
            lexical: for "counts", add log P(tag | word) to each gene's score.
            encoder: a pretrained text encoder, by its name at Hugging Face or its folder, which is
                tuned to give the learned scores. It is more accurate, and far slower.
            base: a learned model to go on from: a tagger, a bundled one's name, or a file.
            unlabelled: more sentences, which `teacher` labels. The examples may then be none.
            teacher: another model, given as `base` is.
            progress: whether to show progress. By default, only on a terminal.
        """
        runtime, seed = Runtime.choose(device, backend), whole("seed", seed)
        counting = {"context": context, "rare_cut": rare_cut, "lexical": lexical}
        old = None if base is None else opened(TaggerCore, "base", base, runtime, encoder)
        data = tagged_sents, fitness, counting, lexicon, dev, seed, runtime, progress
        teaching = Teacher.of(TaggerCore, teacher, unlabelled, runtime)
        stored = train(*data, encoder=encoder, base=as_base(old, fitness), teacher=teaching)
        return cls._new(*stored, device, backend)

    @property
    def tagset(self) -> list[str]:
        """The tags' names. A tag's id is its index."""
        return list(self._tag_ids)

    def __repr__(self) -> str:
        return f"<Tagger: {self.fitness_model}, {len(self._tag_ids)} tags, {self.backend}>"

    def tag(self, tokens: Iterable[str]) -> Tagged:
        """Tag one sentence. For many, `tag_sents` is far faster."""
        words, call = as_sentence(tokens), self._plain
        survive_fork()
        if call.runtime.device.type == "cuda":  # Only `tag_sents` copes with a full device.
            return self.tag_sents([words])[0]
        table = from_words([words])
        if self._is_english and seems_foreign(words[:SAMPLE]):
            warn_caller(NOT_ENGLISH)
        tags = self._predict(call, table).columns[self._gives[0]]
        return list(zip(words, tags.tolist(), strict=True))

    def tag_sents(
        self,
        sentences: Iterable[Iterable[str]],
        search: Search | None = None,
        seed: int = 0,
        allowed: Allowed | None = None,
        extra_fitness: ExtraFitness | None = None,
        *,
        callback: Callback | None = None,
        start: Starts | None = None,
        extra_max: float | None = None,
    ) -> list[Tagged]:
        """Tag sentences. Each one's result depends only on its own words, the search and the seed.

        With an encoder, the other sentences can sway the rounding of its scores.

        Args:
            allowed: for each sentence and token, None or the set of tags that it may take.
            extra_fitness: maps a `Population` to nats `[B, P]`, which are added to its fitness.
            callback: sees the `Population` of each generation, and stops it by returning True.
            start: a tagging of each sentence, as tags or pairs, for the search to begin from.
            extra_max: a promise that `extra_fitness` never exceeds it. A sentence whose plain
                answer reaches it is finished.
        """
        steering = Steering(extra_fitness, callback, extra_max)
        call, sentences = self._call(sentences, search, seed, steering)
        return self._analyse(call, sentences, allowed=allowed, start=start)

    def evolve(
        self,
        sentences: Iterable[Iterable[str]],
        search: Search | None = None,
        seed: int = 0,
        nbest: int = 1,
        *,
        allowed: Allowed | None = None,
        extra_fitness: ExtraFitness | None = None,
        callback: Callback | None = None,
        start: Starts | None = None,
        extra_max: float | None = None,
    ) -> list[Record[Tagged]]:
        """Like `tag_sents`, with a record of each search: n-best, confidence and history."""
        steering = Steering(extra_fitness, callback, extra_max)
        call, sentences = self._call(sentences, search, seed, steering, confidence=True)
        work = partial(self._records, whole("nbest", nbest, 1))
        return self._for_each(call, sentences, work, allowed=allowed, start=start)

    def fitness(self, tagged_sents: Iterable[Iterable[tuple[str, str]]]) -> list[float]:
        """The fitness of each given tagging, in nats."""
        words, tags = split(tagged_sents, keep_empty=True)
        call, sentences = self._call(words, needs_floats=True)
        return self._for_each(call, sentences, self._fitness, start=tags)

    def problem(
        self,
        sentences: Iterable[Iterable[str]],
        *,
        allowed: Allowed | None = None,
        prune: bool = False,
    ) -> TagProblem:
        """The sentences as a `Problem`, on `device`. Their words are scored once, here.

        A word's alleles are all its candidate tags or, with `prune`, those that shortcuts keep.
        """
        call, table = self._whole_call(sentences, allowed=allowed)
        return TagProblem(call, self._space(call, table), self._tag_ids, prune)

    @property
    def _gives(self) -> tuple[str]:
        """The column that it was trained on, or else the one that its tags suggest."""
        column = self.metadata.get("column")
        return (column if column in (UPOS, XPOS) else self._usual_column,)

    @cached_property
    def _blank_tag(self) -> int:
        """What training gave blank tokens, or the tag for other material, or that of a dash."""
        named = self._config.get("blank") or usual_blank_tag(self.tagset)
        return self._tag_ids[named or self.tag(["-"])[0][1]]

    @property
    def _emoji_tag(self) -> int:
        """For a bundled English model. Its treebanks have no emoji, and tag a smiley so."""
        return next(self._tag_ids[x] for x in _EMOJI_TAGS if x in self._tag_ids)

    def _workload(self, search: Search) -> Workload:
        checks = kernel_checks(self._model, search)
        return Workload(self._name, core_seconds=1.0e-6, launches=53, checks=checks)

    def _group_size(self, call: Call[TagModel], has_starts: bool) -> int:
        cells, steering = batch_size(_MOST_CELLS, call.runtime.device), call.steering
        # With `extra_max`, all the tags are held only for the few sentences that fall short of it.
        is_steered = has_starts or (steering.has_functions and steering.extra_max is None)
        if isinstance(call.model, CountsTagModel):  # It scores no tag beforehand.
            cells *= 2
        elif call.runtime.has_cpu_kernels and kept_by(call.search) is Keep.LIKELY:
            # The window network's kernel prunes as it scores.
            cells *= 1 if is_steered or call.confidence or self._has_encoder else 8
        return cells // len(self._tag_ids)

    def _space(self, call: Call[TagModel], table: Table) -> TagSpace:
        batch, limits = Batch(table, call.model.gap, call.runtime), None
        if "allowed" in table.fields:
            limits = from_allowed(
                table, table.fields["allowed"], self._tag_ids, table.fields[NUMBER]
            )
        if self._is_english:
            limits = with_emoji(limits, table, self._emoji_tag, len(self._tag_ids))
        if table.blank is not None:
            batch.blanks = blank_tags(table, self._blank_tag, limits)
        return TagSpace(call.model, batch, call.seed, limits and limits.on_words(batch))

    def _start_symbols(self, batch: Batch, starts: Sequence[Any], numbers: Array) -> Tensor:
        return start_tags(batch, starts, self._tag_ids, numbers)

    def _records(self, n: int, call: Call[TagModel], table: Table) -> Iterable[Record[Tagged]]:
        space = self._space(call, table)
        return starmap(Record, self._record_fields(space.batch, self._reported(call, space, n)[1]))

    def _fitness(self, call: Call[TagModel], table: Table) -> list[float]:
        batch = Batch(table, call.model.gap, call.runtime)
        tags = self._start_symbols(batch, table.fields[START], table.fields[NUMBER])
        space = TagSpace(call.model, batch, call.seed, from_tags(tags, len(self._names)))
        return (first_fitness(space.chain(Keep.LIKELY)).double() / NAT).tolist()
