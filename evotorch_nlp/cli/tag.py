"""`evotorch-nlp tag`."""

from itertools import chain

from . import options
from .files import STANDARD, batches, check_output, open_output, output_format, read_files
from .taggers import ConfiguredTagger, models_filling_both_columns, rare_collection


def tag(
    files: options.Files = None,
    output: options.Output = None,
    model: options.Model = options.DEFAULT_MODEL,
    from_format: options.FromFormat = None,
    to_format: options.ToFormat = None,
    encoding: options.Encoding = None,
    search: options.Search = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    device: options.Device = "auto",
    backend: options.Backend = "auto",
) -> None:
    """Give each word its part of speech."""
    chosen = options.parse_settings(settings)
    sentences = read_files(files, from_format, encoding)
    check_output(output, [*(files or [STANDARD]), model])
    first = next(sentences, None)
    format = output_format(to_format, output, first)
    models = [model] if format.has_tags else []
    if format.name == "conllu":
        models = models_filling_both_columns(model)

    with rare_collection():
        taggers = [ConfiguredTagger(name, search, chosen, seed, device, backend) for name in models]
        with open_output(output) as stream:
            written = 0
            for batch in batches(chain([first] if first else [], sentences)):
                columns = [(tagger.column, tagger.tags(batch)) for tagger in taggers]
                texts = []
                for index, sentence in enumerate(batch):
                    written += bool(sentence.words)
                    tags = {column: found[index] for column, found in columns}
                    texts.append(format.write(sentence, tags, written))
                stream.write("".join(texts).encode())
