"""From files as people save them to plain text."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# U+DCA0 is the non-breaking space of a legacy code page, as it comes out of `decode`.
_OTHER_SPACE = re.compile("[^\\S\n ]|[\ufeff\u200b\udca0]")
_MINUS = re.compile("[\u2212\u2010\u2011\u2013]")
_COMMENT = re.compile("#[^\n]*")


def decode(data: bytes) -> str:
    """The text of a file. Bytes that are not text survive, to be ignored in a comment or refused outside."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    return data.decode("utf-8-sig", "surrogateescape")


def unify_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def simplify(text: str) -> str:
    """The same lines without comments, and with one spelling of space, minus and pi."""
    if "#" in text:
        text = _COMMENT.sub("", text)
    if text.isascii():
        return text.replace("\t", " ").replace("\f", " ").replace("\v", " ")
    return _MINUS.sub("-", _OTHER_SPACE.sub(" ", text)).replace("π", "pi").replace("Π", "pi")
