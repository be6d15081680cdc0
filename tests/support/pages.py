"""What a report may hold."""

from html.parser import HTMLParser

HOSTILE = '<script src="x">&\x1b[2J'
_INERT = {
    *("html", "head", "meta", "title", "style", "body", "h1", "h2", "p", "div", "span", "small"),
    *("i", "table", "caption", "tr", "th", "td", "figure", "figcaption", "svg", "path", "text"),
}


class Page(HTMLParser):
    """Reads a report, and fails on anything that could run, load or fail to draw."""

    def __init__(self, path):
        super().__init__()
        self.text, self.charts = "", []
        self.feed(path.read_text(encoding="utf-8"))
        assert "url(" not in self.text

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        assert tag in _INERT
        assert not any(name in ("src", "href") or name.startswith("on") for name in attributes)
        assert set(attributes.get("d", "")) <= set("MHhZ0123456789., ")
        if tag == "svg":
            self.charts.append(attributes["aria-label"])

    def handle_data(self, data):
        self.text += data + "\n"
