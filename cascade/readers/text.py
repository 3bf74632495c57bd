"""Opening a user's file: the size limit, encodings and line ends."""

import codecs
import stat
from pathlib import Path

from cascade.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_BUSES = 500_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def check_size(path: Path) -> None:
    """Refuse what is not an ordinary file within the size limit, without opening it."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is a folder or a device, not a file.")
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: the file has {status.st_size / 2**20:.0f} MB, past the limit of {MAX_FILE_BYTES // 2**20} MB."
        )


def read_bytes(path: Path) -> bytes:
    """The content of a file within the size limit."""
    check_size(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """The text of a file, with `\\n` for line ends and no byte-order mark.

    Bytes that are not Unicode are taken as Windows-1252, which can alter letters but never digits.
    """
    data = read_bytes(path)
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8"):
            raise InputError(f"{path}: the file is {encoding} text, but broken at byte {error.start}.") from None
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS programs end a file with Ctrl-Z
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: there is a zero byte, so the file is binary or damaged.")
    return text


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of unmarked UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
