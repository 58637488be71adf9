"""A made-up language with cases, lemmas, trees, multiword tokens and a word that holds a space."""

import random
from unittest import mock

import trained_once
from evotorch_nlp import Pipeline
from evotorch_nlp.dependencies import fitting
from evotorch_nlp.scoring.recurrent.fitting import RecurrentRecipe

NOUNS = ["lupo", "kato", "domo", "birdo", "floro", "vento", "monto", "libro", "pomo", "stelo"]
VERBS = ["vid", "hav", "serch", "trov", "port"]
SMALL = RecurrentRecipe(width=16, epochs=1, least_steps=120, tokens=300, rate=1e-2)


def _noun(rng, case, stems):
    stem, is_plural = rng.choice(stems), rng.random() < 0.4
    form = stem + "j" * is_plural + "n" * (case == "Acc")
    return [(form, stem, "NOUN", "N", f"Case={case}|Number={'Plur' if is_plural else 'Sing'}")]


def _sentence(rng, stems):
    """Its tokens, each as its form and its words' rows."""
    stem, (ending, tense) = rng.choice(VERBS), rng.choice([("as", "Pres"), ("is", "Past")])
    verb = [(stem + ending, f"{stem}i", "VERB", "V", f"Tense={tense}")]
    tokens = [_noun(rng, "Nom", stems), verb]
    if rng.random() < 0.3:
        verb.append(("lin", "li", "PRON", "P", "Case=Acc"))
    else:
        tokens.append(_noun(rng, "Acc", stems))
    if rng.random() < 0.4:
        tokens += (
            [("de", "de", "ADP", "A", "_"), ("la", "la", "DET", "D", "_")],
            _noun(rng, "Nom", stems),
        )
    if rng.random() < 0.3:
        tokens += (
            [("s-ro.", "sinjoro", "NOUN", "N", "Abbr=Yes")],
            [("San Remo", "San Remo", "PROPN", "N", "_")],
        )
    tokens.append([(stop := rng.choice("..!"), stop, "PUNCT", "Z", "_")])
    tokens[0][0] = (tokens[0][0][0].capitalize(), *tokens[0][0][1:])
    return [("".join(row[0] for row in rows).replace("dela", "del"), rows) for rows in tokens]


def _arcs(tags):
    """From the words' UPOS. The verb is the second word."""
    for place, tag in enumerate(tags, 1):
        if tag in ("ADP", "DET"):
            yield tags.index("NOUN", place) + 1, "case" if tag == "ADP" else "det"
        elif tag == "PROPN":
            yield place - 1, "flat:name"
        elif place <= 3:
            yield [(2, "nsubj"), (0, "root"), (2, "obj")][place - 1]
        else:
            is_of_object = tags[place - 2] == "DET"
            yield (3, "nmod") if is_of_object else (2, "punct" if tag == "PUNCT" else "vocative")


def conllu(count, seed=0, stems=NOUNS, without=()):
    """`without` names the columns that are unset, such as "lemma", "head" or "misc"."""
    rng, lines = random.Random(seed), []
    for number in range(count):
        tokens, place = _sentence(rng, stems), 1
        text = " ".join(form for form, _ in tokens[:-1]) + tokens[-1][0]
        lines += ["# newpar"] * (number % 7 == 0) + [f"# sent_id = {number}", f"# text = {text}"]
        arcs = _arcs([row[2] for _, rows in tokens for row in rows])
        for rank, (form, rows) in enumerate(tokens, 2):
            misc = "SpaceAfter=No" if rank == len(tokens) and "misc" not in without else "_"
            if len(rows) > 1:
                lines.append("\t".join([f"{place}-{place + 1}", form, *"_______", misc]))
            for word, *cells in rows:
                names = zip(("lemma", "upos", "xpos", "feats"), cells, strict=True)
                own = ["_" if name in without else cell for name, cell in names]
                tree = "__" if "head" in without else map(str, next(arcs))
                lines.append(
                    "\t".join([str(place), word, *own, *tree, "_", "_" if rows[1:] else misc])
                )
                place += 1
        lines.append("")
    return "\n".join(lines) + "\n"


def trained_pipeline():
    """The file of a pipeline of that language, which a run of the tests trains once."""

    def make(path):
        (treebank := path.with_suffix(".conllu")).write_text(conllu(200), "utf-8")
        with mock.patch.object(fitting, "sized", lambda _: SMALL):
            Pipeline.train(treebank, device="cpu").save(path)

    return trained_once.path_of("pipeline", make)
