"""From a file's bytes to text, whichever editor saved it."""

import codecs
from pathlib import Path

from dlqg_lab.notices import Notice
from dlqg_lab.scenarios.problems import Place, Problem, ScenarioError

MAX_FILE_BYTES = 1_000_000

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
MARKS = (((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"), ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"))


def marked_encoding(data: bytes) -> str:
    for marks, encoding in MARKS:
        if data.startswith(marks):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def refusal(path: Path, message: str) -> ScenarioError:
    return ScenarioError(Problem(Place(str(path)), (), message))


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise refusal(path, f"cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if len(data) > MAX_FILE_BYTES:
        raise refusal(
            path, "is larger than the limit of 1 MB. Is it the right file? For a large team, use robots.count."
        )
    return data


def decoded(path: Path) -> tuple[str, Notice | None]:
    return decode(read_bytes(path), path)


def decode(data: bytes, path: Path) -> tuple[str, Notice | None]:
    """The text in the bytes of this file, and a warning if their encoding had to be guessed."""
    data, guess = data.removeprefix(codecs.BOM_UTF8), None
    try:
        text = data.decode(encoding := marked_encoding(data))
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", "replace") if encoding == "utf-8" else "\0"
        line = len(data[: error.start + 1].splitlines())
        guess = Notice(
            "encoding",
            f"{path} is not valid UTF-8 (see line {line}), so it was read as Windows-1252. "
            "That is a guess, and garbles text in any other encoding. Save the file as UTF-8.",
        )
    if "\0" in text:
        raise refusal(path, "is not a text file in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guess


def read_text(path: Path) -> str:
    return decoded(path)[0]
