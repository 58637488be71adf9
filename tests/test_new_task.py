"""The smallest whole task, as a pattern for a new one."""

from evotorch_nlp.runtime.routing import Workload
from evotorch_nlp.table.lists import from_words
from evotorch_nlp.task import Task


class Lemmatiser(Task):
    _name = "lemmatiser"
    _gives = ("lemma",)

    @staticmethod
    def _shapes(shapes):
        shapes.setting("fitness", lambda kind: kind == "lookup")
        shapes.setting("lemmas", lambda lemmas: isinstance(lemmas, dict))

    @staticmethod
    def _assemble(config, tensors, device):
        return config["lemmas"]

    def _group_size(self, call, has_starts):
        return 1 << 16

    def _workload(self, search):
        return Workload("lemmas", core_seconds=1e-7, launches=1)

    def _predict(self, call, table):
        lemmas = table.words.mapped(lambda word: call.model.get(word, word))
        return table.with_columns({"lemma": lemmas})

    def _results(self, call, table):
        return table.lists("lemma")

    def lemmatise_sents(self, sentences):
        return self._analyse(*self._call(sentences))


def test_it_is_saved_and_loaded_and_takes_lists_and_tables(tmp_path):
    config = {
        "fitness": "lookup",
        "lemmas": {"owls": "owl"},
        "search": {"name": "exact"},
        "metadata": {},
    }
    Lemmatiser._new(config, {}, "cpu", "auto").save(tmp_path / "lemmas.model")
    model = Lemmatiser.load(tmp_path / "lemmas.model")
    assert model.lemmatise_sents([["owls", "hunt"]]) == [["owl", "hunt"]]
    assert model._annotate(from_words([["owls"]])).lists("lemma") == [["owl"]]
