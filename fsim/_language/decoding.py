"""From files as people save them to plain text."""

import re

MARK = "\ufeff"  # The byte-order mark.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
# U+DCA0 is the non-breaking space of a legacy code page, as it comes out of `decode`.
_OTHER_SPACE = re.compile("[^\\S\n ]|[\ufeff\u200b\udca0]")
_MINUS = re.compile("[\u2212\u2010\u2011\u2013]")
_COMMENT = re.compile("#[^\n]*")


def encoding_of(data: bytes) -> str:
    """A wide encoding shows in its byte-order mark, or else in the zero bytes of the first two characters."""
    for encoding in _WIDE_ENCODINGS:
        start = data[: len("ab".encode(encoding))].decode(encoding, "replace")
        if start.startswith(MARK) or re.fullmatch("[\t-~]{2}", start):
            return encoding
    return "utf-8"


def decode(data: bytes) -> str:
    """The text of a file. Bytes that are not text survive, to be ignored in a comment or refused outside."""
    encoding = encoding_of(data)
    if encoding != "utf-8" and data.startswith(MARK.encode(encoding)):
        return data.decode(encoding, "replace").removeprefix(MARK)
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
