"""HTML as a reader meets it."""

from html.parser import HTMLParser


class Document(HTMLParser):
    """``text`` is what can be read, with plain single spaces; ``tags`` lists each element with its attributes."""

    def __init__(self, html):
        super().__init__()
        self.tags, self._pieces = [], []
        self.feed(html)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag not in ("a", "b", "code", "span", "time"):
            self._pieces.append(" ")

    def handle_data(self, data):
        if self.cdata_elem not in ("style", "script"):
            self._pieces.append(data)

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.tags if attribute in attrs]
