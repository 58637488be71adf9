"""The parts of the encoder's scorer, each against a plain definition."""

import itertools
import random
import threading

import pytest
import torch
from tiny import VOCABULARY, WINDOW, tokenizer
from torch.nn.functional import linear

from evotorch_nlp import Tagger
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.runtime.choice import CPU
from evotorch_nlp.runtime.lanes import lanes
from evotorch_nlp.scoring.encoder import heads, products, reader
from evotorch_nlp.scoring.encoder.heads import ChainHead, Lesson
from evotorch_nlp.scoring.encoder.pieces import Pieces, alike
from evotorch_nlp.scoring.encoder.pretrained import open_pretrained
from evotorch_nlp.scoring.encoder.reader import Reader, sharing_readings
from evotorch_nlp.scoring.encoder.tuned import TunedEncoder
from evotorch_nlp.scoring.encoder.tuning import Tuned
from evotorch_nlp.scoring.examples import UNTAGGED
from evotorch_nlp.storage import section
from samples import NUMBA, corpus, words


@pytest.mark.parametrize("window", [6, 13, WINDOW])
def test_windows_answer_once_for_each_word_and_give_it_context(window):
    pieces, rng = Pieces(tokenizer(), window, len(VOCABULARY)), random.Random(window)
    stock = ["ta", "ta", "sitat", "", " ", "\u200b", "語", "x" * 100_000, "[SEP]"]
    sentences = [rng.choices(stock, k=rng.randrange(60)) for _ in range(40)]
    table, flat = pieces.of_words(stock), list(itertools.chain(*sentences))
    done = 0
    for sentence, windows in zip(sentences, pieces.windows(sentences), strict=True):
        assert sum(len(one.first) for one in windows) == len(sentence)
        for number, one in enumerate(windows):
            assert one.start == done and len(one.ids) <= window
            assert (one.ids[0], one.ids[-1]) == (2, 3)
            for first, last in zip(one.first, one.last, strict=True):
                assert one.ids[first : last + 1] == table[flat[done]] != []
                done += 1
            if window == WINDOW:
                assert (one.first[0] > 1) == (number > 0)
                assert (one.last[-1] < len(one.ids) - 2) == (number < len(windows) - 1)


def test_runs_keep_within_their_cells_and_padding():
    sizes = random.Random(0).choices(range(1, 70), k=300)
    runs = alike(sizes, 60, 6)
    assert sorted(itertools.chain(*runs)) == list(range(300)) and len(runs) < 250
    for run in runs:
        own = [sizes[place] for place in run]
        assert len(own) == 1 or len(own) * max(own) <= min(60, sum(own) + 6)


def test_the_loss_of_a_chain_is_that_of_listing_every_chain(monkeypatch):
    monkeypatch.setattr(heads, "_ALONE_SHARE", 0)
    draws = torch.Generator().manual_seed(0)
    may_follow = torch.ones(4, 4, dtype=torch.bool)
    may_follow[3, 2] = may_follow[0, 2] = False
    head = ChainHead(3, may_follow)
    head.pairs.detach().normal_(0, 0.3, generator=draws)
    targets = [[1], [0, UNTAGGED, 2, 1], [UNTAGGED, 2]]
    scores = [3 * torch.randn(len(target), 3, generator=draws) for target in targets]
    pairs = (head.stored()["pairs"][0] / NAT).masked_fill(~may_follow, -torch.inf)

    def log_sum(own, target):
        choices = (range(3) if symbol == UNTAGGED else [symbol] for symbol in target)
        totals = [
            own[range(len(own)), chain].sum() + pairs[(3, *chain), (*chain, 3)].sum()
            for chain in itertools.product(*choices)
        ]
        return torch.stack(totals).logsumexp(0)

    given = zip(scores, targets, strict=True)
    expected = sum(log_sum(x, [UNTAGGED] * len(x)) - log_sum(x, target) for x, target in given)
    loss = head.judge(scores, list(map(torch.tensor, targets)))[0]
    assert loss.item() == pytest.approx(expected.item(), abs=1e-3)


@pytest.mark.skipif(not products.can_pack(), reason="this build of torch has no oneDNN")
def test_a_packed_layer_equals_a_plain_one():
    layer, inputs = torch.nn.Linear(20, 7), torch.randn(3, 5, 20, requires_grad=True)
    found, expected = products.PackedLinear(layer, layer.weight, True)(inputs), layer(inputs)
    torch.testing.assert_close(found, expected)
    gradients = (torch.autograd.grad(x.square().sum(), inputs) for x in (found, expected))
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize("packs", [True, False])
def test_the_stored_adapters_score_as_peft_does(encoder, monkeypatch, packs):
    if not packs:
        monkeypatch.setattr(products, "can_pack", lambda: False)
    draws = torch.Generator().manual_seed(int(packs))
    pretrained = open_pretrained({"name": str(encoder)})
    model = TunedEncoder(pretrained, [ChainHead(5)], 4, 1, draws, CPU)
    sentences = words(corpus(9, 2, 40))
    with torch.no_grad():
        for weight in (*model.adapter_weights(), *model.head_weights(), model.mean):
            weight.normal_(0, 0.1, generator=draws)
        model.deviation.uniform_(0.5, 2, generator=draws)
        vectors = torch.cat([model.vectors(model.read([Lesson(x, [])])) for x in sentences])
        expected = linear((vectors - model.mean) / model.deviation, *model.projections[0])
    tensors = section("scorer", Tuned({}, model.stored()).reader(0))
    assert not any(".0." in name for name in tensors)
    found = Reader(pretrained.described, tensors, CPU).read(sentences, NUMBA) / NAT
    torch.testing.assert_close(found, expected, atol=0.01, rtol=0)


def test_scores_do_not_depend_on_threads_order_or_repetition(tuned):
    own, sentences = tuned(Tagger)._model.scorer._reader, words(corpus(300, 5))
    expected, threads = own.read(sentences, NUMBA), torch.get_num_threads()
    assert own.read(sentences[::-1] + sentences, NUMBA)[len(expected) :].equal(expected)
    torch.set_num_threads(1)
    try:
        assert own.read(sentences, NUMBA).equal(expected)
    finally:
        torch.set_num_threads(threads)


def test_readings_are_shared_only_when_asked(tuned, monkeypatch):
    tagger, sentences, calls, real = tuned(Tagger), words(corpus(5, 5)), [], reader.word_vectors
    monkeypatch.setattr(reader, "word_vectors", lambda *a: calls.append(1) or real(*a))
    with sharing_readings():
        records, once = tagger.evolve(sentences), len(calls)
        assert tagger.with_search(tagger.search).evolve(sentences) == records
    assert len(calls) == once > 0
    assert tagger.evolve(sentences) == records and len(calls) == 2 * once


def test_lanes_leave_other_threads_as_they_were():
    before, later = torch.get_num_threads(), []
    with lanes(CPU, 3) as spread:
        assert set(spread(lambda _: torch.get_num_threads(), range(9))) == {1}
        thread = threading.Thread(target=lambda: later.append(torch.get_num_threads()))
        thread.start()
        thread.join()
    assert [torch.get_num_threads()] == later == [before]
