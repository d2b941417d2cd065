"""From text in any encoding to UTF-8."""

import codecs
import re

from .errors import InputError

_MARKS = {  # UTF-32's mark begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# What Western text holds beyond ASCII, keyed by the surrogate that stands for its byte in failed UTF-8.
_WESTERN = {
    0xDC00 + letter.encode("cp1252")[0]: letter
    for letter in "€…‘’“”–—™ŒœŠšŽž\xa0£§©«®°±²³µ·º»¼½" + bytes(range(0xC0, 0x100)).decode("cp1252")
}
_ESCAPED = re.compile("[\udc80-\udcff]")


class UnknownEncoding(InputError):
    """The bytes do not show their encoding. The caller adds the remedy."""


def as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """What the bytes themselves show comes first. `encoding` settles the rest."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), _unmarked_utf16(content))
    if marked:
        return _recode(content, marked)
    content = content.removeprefix(codecs.BOM_UTF8)
    if content.isascii() or not _ESCAPED.search(text := content.decode(errors="surrogateescape")):
        return content
    if encoding:
        return _recode(content, encoding)

    # Western letters come one or two at a time. Other scripts come in runs, and their code pages look alike.
    western = text.translate(_WESTERN)
    runs = re.findall("[^\0-\x7f]{3,}", text)
    if _ESCAPED.search(western) or any(_ESCAPED.search(run) for run in runs):
        raise UnknownEncoding("is not UTF-8 text, and does not show its code page.")
    word = next(word for word in re.finditer("[\\w\udc80-\udcff]+", text) if _ESCAPED.search(word[0]))
    example = word[0].translate(_WESTERN)
    notes.append(f"The file is not UTF-8. It was read as cp1252, which gives {example!r:.40}.")
    return western.encode()


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:1000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _recode(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except UnicodeError:
        raise UnknownEncoding(f"is not valid {encoding} text.") from None
