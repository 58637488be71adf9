"""The tagger, without NLTK."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import torch

from ..evolve.chain.solve import first_fitness
from ..evolve.fixed_point import NAT
from ..evolve.problems.checks import whole
from ..evolve.record import Record
from ..evolve.search import Search
from ..runtime.choice import Runtime, survive_fork
from ..runtime.devices import batch_size
from ..runtime.routing import Workload
from ..runtime.transfers import upload
from ..scoring.batch import as_sentence, encode
from ..scoring.encoder.files import Encoder
from ..scoring.examples import TaggedSentences, split
from ..steering import Callback, ExtraFitness, Steering
from ..storage import Config, Tensors, section
from ..task import MOST_TOKENS, Call, Group, Task, grouped
from ..teaching import Named, Teacher, as_base, opened
from .blank_problem import ProblemWithBlanks
from .blanks import ClosedBatch, has_blanks, usual_blank_tag, with_blanks
from .constraints import Allowed, Starts, from_allowed, from_tags, start_tags
from .counts import CountsTagModel
from .learned import LearnedTagModel
from .lexicon import Lexicon
from .model import Keep, TagModel
from .problem import TagProblem
from .searching import (
    TagBatch,
    best_tags,
    kept_by,
    kernel_checks,
    space_of,
    tag_records,
    unfinished,
)
from .short_way import ShortWay
from .training import train

Tagged = list[tuple[str, str]]


_MOST_CELLS = 1 << 22
"""Tokens times tags in a batch, where every tag of every token is held at once."""


class TaggerCore(Task[TagModel]):
    """All that a `Tagger` does by itself. Commands use it, since NLTK is slow to import."""

    _name = "tagger"

    @staticmethod
    def _assemble(config: Config, tensors: Tensors, device: torch.device) -> TagModel:
        placed = {name: tensor.to(device) for name, tensor in tensors.items()}
        lexicon = Lexicon(config["words"], section("lexicon", placed))
        kind = LearnedTagModel if config["fitness"] == "learned" else CountsTagModel
        return kind(config, placed, lexicon, len(config["tagset"]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._tag_ids = {tag: i for i, tag in enumerate(self._config["tagset"])}
        self._names = np.array(self._config["tagset"], object)
        self._plain = self._call(())[0]

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en-xpos",
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        encoder: Encoder | None = None,
    ) -> Self:
        """Open "en-xpos" or "en-upos", either with "-large" after it, or a file that `save` wrote.

        `encoder` is a folder or a name at which to find the model's encoder, in place of its own.
        """
        return super().load(model, device, backend, encoder=encoder)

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
        words, way, call = as_sentence(tokens), self._short_way, self._plain
        if way is not None and (tags := way.tags(words)) is not None:
            return list(zip(words, self._names.take(tags).tolist(), strict=True))
        survive_fork()
        if call.runtime.device.type == "cuda":  # Only `tag_sents` copes with a full device.
            return self.tag_sents([words])[0]
        return self._tagged(call, self._encode(call, Group([words], [0])))[0]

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
        # With `extra_max`, all the tags are held only for the few sentences that fall short of it.
        is_steered = start is not None or (steering.has_functions and extra_max is None)
        size = self._group_size(call, is_steered)
        return self._run(call, grouped(sentences, size, allowed=allowed, start=start), self._tagged)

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
        call, sentences = self._call(sentences, search, seed, steering, needs_floats=True)
        groups = grouped(sentences, self._group_size(call, True), allowed=allowed, start=start)
        return self._run(call, groups, partial(self._records, whole("nbest", nbest, 1)))

    def fitness(self, tagged_sents: Iterable[Iterable[tuple[str, str]]]) -> list[float]:
        """The fitness of each given tagging, in nats."""
        words, tags = split(tagged_sents, keep_empty=True)
        call, sentences = self._call(words, needs_floats=True)
        groups = grouped(sentences, self._group_size(call, True), start=tags)
        return self._run(call, groups, self._fitness)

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
        call, group = self._whole_call(sentences, allowed=allowed)
        given = self._encode(call, group)
        problem = TagProblem(call, given, self._tag_ids, prune)
        if isinstance(given.batch, ClosedBatch):
            return ProblemWithBlanks(problem, given.batch, self._tag_ids)
        return problem

    @cached_property
    def _short_way(self) -> ShortWay | None:
        return ShortWay.of(self._plain)

    @cached_property
    def _blank_tag(self) -> int:
        """What training gave blank tokens, or the tag for other material, or that of a dash."""
        named = self._config.get("blank") or usual_blank_tag(self.tagset)
        return self._tag_ids[named or self.tag(["-"])[0][1]]

    def _workload(self, search: Search) -> Workload:
        checks = kernel_checks(self._model, search)
        return Workload(
            self._name,
            core_seconds=1.0e-6,
            batch=MOST_TOKENS,
            launches=55,
            torch_launches=9500,
            checks=checks,
        )

    def _group_size(self, call: Call[TagModel], holds_all_tags: bool) -> int:
        cells = batch_size(_MOST_CELLS, call.runtime.device)
        if isinstance(call.model, CountsTagModel):  # It scores no tag beforehand.
            cells *= 2
        elif call.runtime.has_cpu_kernels and kept_by(call.search) is Keep.LIKELY:
            # The window network's kernel prunes as it scores.
            cells *= 1 if holds_all_tags or self._has_encoder else 8
        return cells // len(self._tag_ids)

    def _encode(self, call: Call[TagModel], group: Group) -> TagBatch:
        batch, numbers = encode(group.sentences, call.model.gap, call.runtime), group.numbers
        device, steering, limits, start = call.runtime.device, call.steering, None, None
        if "allowed" in group.given:
            limits = from_allowed(batch, group.given["allowed"], self._tag_ids, numbers)
        if "start" in group.given:
            start = start_tags(batch, group.given["start"], self._tag_ids, numbers)
        if has_blanks(batch):
            batch = closed = ClosedBatch.of(batch, self._blank_tag, limits)
            limits = None if limits is None else closed.close(limits)
            start = None if start is None else start[closed.kept]
            steering = closed.steering(steering, numbers)
        limits = None if limits is None else limits.to(device)
        start = None if start is None else upload(start, device)
        return TagBatch(batch, limits, start, steering.hooks(batch.starts, numbers), group)

    def _tagged(self, call: Call[TagModel], given: TagBatch) -> list[Tagged]:
        if given.hooks.enough is None or given.start is not None or given.group is None:
            return given.batch.attach(self._names, best_tags(call, given).symbols)
        # Only the sentences that are not finished have all their tags ranked.
        tags, places = unfinished(call, given)
        tagged = given.batch.attach(self._names, tags)
        rest = given.group.take(places)
        for part in grouped(rest.sentences, self._group_size(call, True)):
            encoded = self._encode(call, rest.take(part.numbers))._replace(group=None)
            for number, pairs in zip(part.numbers, self._tagged(call, encoded), strict=True):
                tagged[places[number]] = pairs
        return tagged

    def _records(self, n: int, call: Call[TagModel], given: TagBatch) -> list[Record[Tagged]]:
        records = tag_records(call, given, self._names, n)
        return list(map(with_blanks, records)) if isinstance(given.batch, ClosedBatch) else records

    def _fitness(self, call: Call[TagModel], given: TagBatch) -> list[float]:
        assert given.start is not None
        space = space_of(call, given.batch, from_tags(given.start, len(self._names)), Keep.LIKELY)
        return (first_fitness(space).double() / NAT).tolist()
