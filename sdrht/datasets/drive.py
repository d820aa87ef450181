"""Get past the page that Google Drive shows before a large file.

gdown does this too, but sets no time-out and cannot stop part way through a file.
"""

import re
from html.parser import HTMLParser
from urllib.parse import urlencode, urljoin, urlsplit

_LINK = re.compile(
    r"https?://(?:drive|docs|drive\.usercontent)\.google\.com/"
    r"(?:file/(?:u/\d+/)?d/|.*?[?&]id=)([\w-]+)"
)


def direct_link(source: str) -> str:
    """Turn a Google Drive link into the form that confirms its large-file warning in advance.

    >>> direct_link("https://drive.google.com/file/d/a_1-B/view?usp=sharing")
    'https://drive.usercontent.google.com/download?id=a_1-B&export=download&confirm=t'
    """
    match = _LINK.match(source)
    if not match or "confirm=" in source:
        return source
    return f"https://drive.usercontent.google.com/download?id={match[1]}&export=download&confirm=t"


def confirmed_link(page: bytes, source: str) -> str | None:
    """Where the page's download form leads, if that is the same server or, from Google, Google's.

    >>> form = b'<form id="download-form" action="/get"><input name="uuid" value="7"></form>'
    >>> confirmed_link(form, "https://example.org/file")
    'https://example.org/get?uuid=7'
    """
    form = _DownloadForm()
    form.feed(page.decode(errors="replace"))
    if form.action is None:
        return None
    start, end = urlsplit(source), urlsplit(urljoin(source, form.action))
    is_google = all((url.hostname or "").endswith(".google.com") for url in (start, end))
    if start[:2] != end[:2] and not (is_google and end.scheme == "https"):
        return None
    return end._replace(query="&".join(filter(None, [end.query, urlencode(form.fields)]))).geturl()


class _DownloadForm(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.action: str | None = None
        self.fields: dict[str, str] = {}
        self.is_inside = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value or "" for name, value in attrs}
        if tag == "form" and given.get("id") == "download-form":
            self.action, self.is_inside = given.get("action", ""), True
        elif tag == "input" and self.is_inside and given.get("name"):
            self.fields[given["name"]] = given.get("value", "")

    def handle_endtag(self, tag: str) -> None:
        self.is_inside &= tag != "form"
