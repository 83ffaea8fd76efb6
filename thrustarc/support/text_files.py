"""Reads text as people save it: the one way in for every text file of the user's."""

from __future__ import annotations

import codecs
import contextlib
import gzip
import locale
import os
import re
import zlib

from .errors import ProblemError
from .spelling import plain_marks

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In a comment, or in XML's declaration.
_DECLARED = re.compile(rb"""(?:#|<\?xml).*coding *[:=] *["']?([-\w]+)""")


def read_text(file: str | os.PathLike[str], most_bytes: int, remedy: str) -> str:
    """A data file, with `\\n` for line ends, plain spaces and minus signs, and nothing unseen.

    `remedy` says what to do about one over `most_bytes`. Messages follow the file's name, as in
    "is over 4 MB; ...", so call it within `located(f"{file} ")`.
    """
    return plain_marks(read_verbatim(file, most_bytes, remedy)[0])


def read_verbatim(file: str | os.PathLike[str], most_bytes: int, remedy: str) -> tuple[str, str]:
    """The text with only its line ends changed, and the code page if one had to be assumed."""
    text, assumed = _decoded(_read_bytes(file, most_bytes, remedy))
    return plain_line_ends(text.removeprefix("\ufeff")), assumed


def plain_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(file: str | os.PathLike[str], most_bytes: int, remedy: str) -> bytes:
    """The limit holds for what a gzip file unpacks to."""
    try:
        with open(file, "rb") as stream:
            is_packed = stream.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=stream) if is_packed else stream).read(most_bytes + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise ProblemError("is a damaged gzip file; fetch it again.") from None
    except OSError as error:
        raise ProblemError(f"cannot be read ({error.strerror}); check the path.") from None
    if len(data) > most_bytes:
        raise ProblemError(f"is over {most_bytes / 1e6:g} MB; {remedy}")
    return data


def _decoded(data: bytes) -> tuple[str, str]:
    """The text, and the code page if one had to be assumed."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if marked == "utf-8" and data[:2].count(0) == 1:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    declared = [name.decode() for name in _DECLARED.findall(data.partition(b"\n")[0][:200])]
    for encoding in (marked, *declared, locale.getencoding()):
        with contextlib.suppress(UnicodeError, LookupError):
            text, assumed = data.decode(encoding), encoding * (encoding not in (marked, *declared))
            break
    else:
        # The Windows code pages agree on all that a unit needs: degrees, micro and spaces.
        parts = re.split("([\udc80-\udcff]+)", data.decode("utf-8", "surrogateescape"))
        parts[1::2] = [
            part.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
            for part in parts[1::2]
        ]
        text, assumed = "".join(parts), "Windows-1252"
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise ProblemError("is not a whole text file; save it as plain text, in UTF-8.")
    return text, assumed
