"""Train what the package bundles. evotorch_nlp/models/README.md has the commands and methods."""

from encoders import train as large
from fast import coherence
from fast import train as fast
from lib import word_list
from lib.subcommands import dispatch
from pipelines import train as pipelines

if __name__ == "__main__":
    models = {"large": large, "fast": fast, "coherence": coherence, "pipelines": pipelines}
    dispatch(__doc__, models | {"words": word_list})
