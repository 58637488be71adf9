"""One treebank's text, written in each input format."""

import json
import re
from pathlib import Path
from xml.sax.saxutils import escape

from evotorch_nlp.corpus import read_tagged

_INLINE = re.compile(" ([a-z]{5}) ")


class Corpus:
    """A treebank, which can be written in each format."""

    def __init__(self, treebank: Path) -> None:
        self.treebank = treebank.read_text("utf-8").rstrip() + "\n\n"
        self.pairs = [[("_".join(w.split()), t) for w, t in s] for s in read_tagged(treebank)]
        self.words = sum(map(len, self.pairs))
        lines = self.treebank.split("\n")
        self.texts = [x.removeprefix("# text = ") for x in lines if x.startswith("# text = ")]
        self.records = [" ".join(self.texts[at : at + 5]) for at in range(0, len(self.texts), 5)]
        """The texts of records, and the paragraphs of prose and of markup."""
        self.prose = "\n\n".join(self.records)

    def write(self, format: str, copies: int) -> str:
        """Write so many copies into the working folder, and return the file's name."""
        name = f"{copies}.{format}"
        if format in ("parquet", "arrow"):
            import pyarrow as pa
            from pyarrow import feather, parquet

            texts = self.records * copies
            table = pa.table({"key": range(len(texts)), "text": texts})
            if format == "arrow":
                feather.write_feather(table, name, chunksize=4096)
            else:
                parquet.write_table(table, name, use_dictionary=False)
            return name
        body = self._spelled(format) * copies
        body = f"<TEI><text>{body}</text></TEI>" if format == "xml" else body
        if format == "json":
            body = f"[{body.removesuffix(',')}]"
        heading = "# global.columns = ID FORM XPOS MY:NOTE\n" * (format == "conllup")
        Path(name).write_text(heading + body, "utf-8")
        return name

    def _spelled(self, format: str) -> str:
        if format in ("text", "conllu", "lines"):
            lines = "\n".join([*self.texts, ""])
            return {"text": self.prose + "\n\n", "conllu": self.treebank, "lines": lines}[format]
        if format in ("html", "xml"):  # Each word of five letters is in an element of its own.
            marked = (_INLINE.sub(r" <hi>\1</hi> ", escape(text)) for text in self.records)
            body = "".join(f'<p n="1">{text}</p>\n' for text in marked)
            return body if format == "xml" else body.replace("hi>", "em>")
        if format == "jsonl":
            return "".join(json.dumps({"text": text}) + "\n" for text in self.records)
        if format == "json":
            return "".join(json.dumps({"text": text}) + "," for text in self.texts)
        before, row, after = {
            "tokens": ("", "{word} ", "\n"),
            "tagged": ("", "{word}_{tag} ", "\n"),
            "conll": ("", "{word}\t{tag}\n", "\n"),
            "conllup": ("", "{id}\t{word}\t{tag}\t*\n", "\n"),
            "vertical": ("<s>\n", "{escaped}\n", "</s>\n"),
        }[format]
        parts: list[str] = []
        for pairs in self.pairs:
            rows = enumerate(pairs, 1)
            spelled = (row.format(id=i, word=w, tag=t, escaped=escape(w)) for i, (w, t) in rows)
            parts += before, *spelled, after
        return "".join(parts)
