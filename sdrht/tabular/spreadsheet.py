"""Text that is safe to write into a CSV file that a spreadsheet will open."""

import re

_HARMLESS = re.compile(r"[+-]|[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
# A spreadsheet set to another delimiter starts a new cell inside ours, so those places count too.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]{0,64}[=+\-@＝＋－＠]|\s{65})')
_ESCAPE = re.compile(_FORMULA_START.pattern.replace("(?=", "'(?=", 1))


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before anything that a spreadsheet would evaluate.

    >>> [spreadsheet_safe(text) for text in ("=1+1", "@name", "-1", "benign")]
    ["'=1+1", "'@name", '-1', 'benign']
    """
    return text if _HARMLESS.fullmatch(text) else _FORMULA_START.sub("'", text)


def unescaped(text: str) -> str:
    """Undo `spreadsheet_safe`.

    >>> unescaped("'=1+1"), unescaped("'tis")
    ('=1+1', "'tis")
    """
    return _ESCAPE.sub("", text) if "'" in text else text
