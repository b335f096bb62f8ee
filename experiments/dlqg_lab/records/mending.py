"""Undoes what mail programs, editors and log viewers do to a log.

Each guess may be wrong, and does no harm if it is: a line counts only if its checksum comes out right.
"""

import email
import html
import re
from collections import Counter
from collections.abc import Iterator

MAIL = re.compile(rb"(?im)^content-transfer-encoding: *(base64|quoted-printable)")
MAIL_HEAD = 1 << 16  # bytes in which that is looked for
MARGIN = re.compile(r"(?m)^(.{1,200}?)dlqg\d:")
MOST_MARGINS = 8
# No record line holds a colour code, a tag, or a stamp in brackets.
INSERTS = re.compile(r"\x1b\[[\d;]*[A-Za-z]|<[/A-Za-z][^<>]{0,300}>|\[[^\[\]\n]{0,80}\]")
FOREIGN = bytes(each for each in range(128) if not re.fullmatch(r"[\w:-]", chr(each)))
HYPHENS = dict.fromkeys(map(ord, "\u2010\u2011\u2212"), "-")
# Autocorrect turns runs of hyphens into an en dash or an em dash, and programs differ in which.
DASHES = [{0x2013: "--", 0x2014: "--"}, {0x2013: "--", 0x2014: "---"}, {0x2013: "-", 0x2014: "--"}]


def out_of_mail(data: bytes) -> bytes:
    """The text and the attachments of a saved mail. Anything else is returned as it is."""
    if not MAIL.search(data[:MAIL_HEAD]):
        return data
    parts = (part.get_payload(decode=True) for part in email.message_from_bytes(data).walk())
    return b"\n".join(part for part in parts if isinstance(part, bytes))


def text_of(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", "ignore")
    try:
        return data.replace(b"\0", b"").decode()
    except UnicodeDecodeError:
        return data.replace(b"\0", b"").decode("cp1252", "ignore")


def shape_of(margin: str) -> str:
    """A pattern for this text, in which numbers, words and gaps may be others, as they are from stamp to stamp."""
    kinds = (r"\d+", r"[A-Za-z]+", r"[ \t]+")
    pieces = re.finditer("|".join(f"({kind})" for kind in (*kinds, ".")), margin.lstrip())
    return "[ \t]*" + "".join((*kinds, re.escape(piece[0]))[(piece.lastindex or 0) - 1] for piece in pieces)


def without_margins(text: str) -> str:
    """What stands before the start of a record line also stands before each further row of it, once it is wrapped."""
    shapes = [shape for shape, _ in Counter(map(shape_of, MARGIN.findall(text))).most_common(MOST_MARGINS)]
    return re.sub(f"(?m)^(?:{'|'.join(sorted(shapes, key=len, reverse=True))})", "", text)


def readings_of(data: bytes) -> Iterator[bytes]:
    """The log without its line ends, first as it is and then as each guess mends it."""
    yield (plain := data.translate(None, b"\0\r\n"))  # without NULs, UTF-16 is ASCII
    if b"dlqg" not in plain and not MAIL.search(data[:MAIL_HEAD]):
        return
    text = html.unescape(INSERTS.sub("", text_of(out_of_mail(data)))).replace("\r\n", "\n").replace("\r", "\n")
    for guess in (text, without_margins(text)):
        for dashes in DASHES if re.search("[\u2013\u2014]", guess) else DASHES[:1]:
            yield guess.translate(HYPHENS | dashes).encode("ascii", "ignore").translate(None, FOREIGN)
