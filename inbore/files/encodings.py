"""Which encoding a text is in, where nothing says so but its bytes."""

import codecs
import locale
import re
from itertools import islice

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "cp1252"
_HEAD_BYTES = 512  # enough to see the zeros of UTF-16
_WIDE_PER_STRAY = 4  # by chance, a code page gives no more than two valid bytes for each stray one
_MOST_WORDS = 2000  # more would slow the guess and not change it
_WORD = re.compile(rb"[\x40-\xff]{2,200}")
_ALPHABETIC_WORD = rb"[\xc0-\xdf\xa8]?[\xdc-\xff\xb3\xb8\xba\xbf]+|[\xc0-\xdf\xa8]+"
# How everyday words look in each Windows code page, leaving out its rare characters. The likelier of two comes first.
_USUAL_WORD = {
    "cp1251": _ALPHABETIC_WORD,  # Cyrillic
    "cp1253": _ALPHABETIC_WORD,  # Greek
    "cp932": rb"([\x40-\x7f]|[\x81-\x98][\x40-\xfc])+",  # Japanese
    "cp949": rb"([\x40-\x7f]|[\xa1-\xa5\xb0-\xc8][\xa1-\xfe])+",  # Korean
    "gbk": rb"([\x40-\x7f]|[\xa1-\xa6\xb0-\xf7][\xa1-\xfe])+",  # simplified Chinese
    "cp950": rb"([\x40-\x7f]|[\xa1-\xc6][\x40-\x7e\xa1-\xfe])+",  # traditional Chinese
}
STRAY_BYTES = "inbore-western"
"""The `errors` under which a byte that does not fit is read as western, as when a µ was pasted into UTF-8."""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_WESTERN, "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def decode(content: bytes, encoding: str | None = None) -> str:
    return content.decode(encoding or encoding_of(content), STRAY_BYTES)


def encoding_of(content: bytes) -> str:
    """Guess the encoding: by the byte-order mark; else UTF-16 or UTF-8 where the bytes show it; else a code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:_HEAD_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(odd - even) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if _is_mostly_utf8(content) else _code_page(content)


def _is_mostly_utf8(content: bytes) -> bool:
    """Whether it is UTF-8 but for stray bytes. East Asian text has valid bits by chance, but seldom whole words."""
    valid = content.decode("utf-8", "ignore").encode()
    stray_bytes, wide_bytes = len(content) - len(valid), len(valid) - len(valid.decode("ascii", "ignore"))
    if stray_bytes * _WIDE_PER_STRAY <= wide_bytes:
        return True
    whole = [word.decode("utf-8", "ignore").encode() == word for word in _foreign_words(content)]
    return any(whole) and 2 * sum(whole) >= len(whole)


def _foreign_words(content: bytes) -> list[bytes]:
    words = (match[0] for match in _WORD.finditer(content) if not match[0].isascii())
    return list(islice(words, _MOST_WORDS))


def encoding_warning(name: str, content: bytes) -> str | None:
    """A warning for the user about the encoding; None if the content is plain UTF-8."""
    encoding = encoding_of(content)
    if encoding != "utf-8":
        return f"{name} is not plain UTF-8, and is read as {encoding}. If its words look wrong, save it as UTF-8."
    try:
        content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        return f"{name} is UTF-8 but for a stray byte in line {line}. Check that line."
    return None


def _code_page(content: bytes) -> str:
    own = locale.getencoding()
    if own != _WESTERN and re.fullmatch(r"cp(874|9\d\d|12\d\d)", own):
        return own
    words = [word for word in dict.fromkeys(_foreign_words(content)) if word != "µV".encode(_WESTERN)]
    letters = b"".join(words)
    usual = [page for page, pattern in _USUAL_WORD.items() if all(re.fullmatch(pattern, word) for word in words)]
    # Latin words have an accent here and there. In Japanese too, every second byte may be a Latin letter's.
    latin_excess = 2 * sum(byte < 0x80 for byte in letters) - len(letters)
    japanese = "cp932" in usual and any(len(word) > 2 for word in words)  # “R is one of its characters too
    if not words or latin_excess > 0 or (latin_excess == 0 and not japanese):
        return _WESTERN
    return _most_likely(b" ".join(words), usual or [_WESTERN, *_USUAL_WORD])


def _most_likely(sample: bytes, pages: list[str]) -> str:
    """The code page in which the sample reads best; the first of them where several read equally well."""
    import charset_normalizer

    matches = charset_normalizer.from_bytes(sample, cp_isolation=pages, preemptive_behaviour=False)
    faults = {page: (match.chaos, -match.coherence) for match in matches for page in match.could_be_from_charset}
    return min((page for page in pages if page in faults), key=faults.__getitem__, default=pages[0])
