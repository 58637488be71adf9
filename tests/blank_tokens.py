"""Sentences with whitespace tokens among their words."""

import random

BLANKS = (" ", "  ", "\n", "\t \r\n", "\xa0", "\u3000", "")


def with_some_blanks(sentences, tag=None):
    """Up to three blank tokens at seeded places in each sentence, as pairs if they get a `tag`."""
    spaced = []
    for seed, sentence in enumerate(sentences):
        draw, tokens = random.Random(seed), list(sentence)
        for _ in range(draw.randrange(4)):
            place, blank = draw.randint(0, len(tokens)), draw.choice(BLANKS)
            tokens.insert(place, blank if tag is None else (blank, tag))
        spaced.append(tokens)
    return spaced


def is_word(token):
    return bool((token if isinstance(token, str) else token[0]).strip())


def of_words(values, tokens):
    """The values of a sentence's words alone."""
    return [value for value, token in zip(values, tokens, strict=True) if is_word(token)]
