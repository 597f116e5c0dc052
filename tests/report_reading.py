"""Reads a report back, with parsers that had no part in writing it."""

import base64
import io
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
from matplotlib.image import imread


class Report(HTMLParser):
    """texts: by tag. rows: of every table. images: (rows, columns, RGBA) bytes, by description."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.rows, self.images, self._open = set(), {}, [], {}, []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            kind, data = dict(attributes)["src"].split(",")
            assert kind == "data:image/png;base64"
            pixels = imread(io.BytesIO(base64.b64decode(data)))
            self.images[dict(attributes)["alt"]] = np.rint(255 * pixels)
        elif tag != "meta":
            self._open.append(tag)
            self.texts.setdefault(tag, []).append("")
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        assert self._open.pop() == tag
        if tag in ("td", "th"):
            self.rows[-1].append(self.texts[tag][-1])

    def handle_data(self, data):
        if self._open:
            self.texts[self._open[-1]][-1] += data

    def row(self, first):
        return next(row for row in self.rows if row[0] == first)


def shares_shown(image, colour):
    """The fractions that a map from white to `colour` shows."""
    full = 255.0 - np.array(list(bytes.fromhex(colour[1:])))
    return (255 - image[..., :3]) @ full / (full @ full)
