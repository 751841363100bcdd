"""Decode text as people save it."""

import codecs
import re
from pathlib import Path

from ..storage import open_unpacked

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NON_LATIN = ["gb18030", "cp932", "cp949", "big5", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]


def read_text(path: Path, notes: list[str]) -> str:
    """Return a file's text. A guess at its code page goes into `notes`."""
    with open_unpacked(path) as file:
        data = file.read()
    try:
        text = data.decode(unicode_encoding(data[:4096]) or "utf-8")
    except UnicodeDecodeError:
        code_page = guess_code_page(data)
        notes.append(f"{path.name} is not Unicode, and is read as {code_page}. If names look wrong, save it as UTF-8.")
        text = data.decode(code_page, "replace")
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def unicode_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, zeros in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[:200:2])):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def guess_code_page(data: bytes) -> str:
    """Name the likeliest code page of text that is not Unicode. The caller must tell the user that it is a guess."""
    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(map(len, runs)) >= 2 * len(runs):  # Accents stand alone among ASCII letters; other scripts come in runs.
        from charset_normalizer import from_bytes

        lines = [line for line in data.splitlines() if not line.isascii()]
        best = from_bytes(b"\n".join(lines[:500]), cp_isolation=_NON_LATIN).best()
        if best:
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
