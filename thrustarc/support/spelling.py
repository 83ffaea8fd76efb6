"""Undoes what keyboards, word processors and PDFs do to typed text."""

from __future__ import annotations

import re

_HYPHENS = "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d"
_UNSEEN = "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_PLAIN = {
    **dict.fromkeys(map(ord, _HYPHENS), "-"),
    **dict.fromkeys(map(ord, _UNSEEN), ""),
    # Full-width letters and digits, as East Asian keyboards type them.
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
}
_ODD_SPACE = re.compile(r"[^\S\n ]")


def plain_marks(text: str) -> str:
    """With ordinary minus signs and spaces, and nothing unseen. Lines stay as they are."""
    return _ODD_SPACE.sub(" ", text.translate(_PLAIN))


def plain_marks_with_tabs(text: str) -> str:
    """As `plain_marks`, for a table whose columns may be parted by tabs."""
    return "\t".join(map(plain_marks, text.split("\t")))


def tidy(text: str) -> str:
    """As `plain_marks`, on one line and with single spaces."""
    return " ".join(plain_marks(text).split())


def as_word(text: str) -> str:
    """What "Two Body", "two_body" and "two-body" have in common."""
    return re.sub(r"[-_ ]+", "_", tidy(text).lower())
