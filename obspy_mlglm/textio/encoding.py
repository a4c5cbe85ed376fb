"""The text of a file, whatever program saved it, and the limits on its size.

ObsPy's plugin uses this module on every event file, so it imports nothing heavy.
"""

import codecs
import gzip
import re
import warnings
import zlib
from pathlib import Path

from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.textio.files import PathName, existing_file

LARGEST_BYTES = 1_000_000_000
LONGEST_LINE = 1_000_000
HEAD_BYTES = 65_536
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # it starts as the mark of UTF-16 does, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "cp936", "cp949", "cp950"]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def checked_file(path: PathName, what: str) -> Path:
    """The path of a file that is there, and neither empty nor too large."""
    file = existing_file(path, what)
    if file.stat().st_size > LARGEST_BYTES:
        raise _too_large(file)
    return file


def read_head(file: Path) -> str:
    """The start of a file as text, to tell its format by."""
    return decode_head(_read_bytes(file, HEAD_BYTES))


def decode_head(raw: bytes) -> str:
    return _plain_lines(raw.decode(_unicode_encoding(raw), "replace"))


def read_text(path: PathName, what: str, *, quiet: bool = False) -> str:
    """A file's text, with lines that end in a line feed. Unless ``quiet``, a guessed code page is warned of."""
    file = checked_file(path, what)
    start = _read_bytes(file, 4 * LONGEST_LINE + 8)
    head = decode_head(start)
    if start.startswith(_WORKBOOKS):
        raise InputError(f"{file} is a workbook or a ZIP archive. Save the {what} as CSV, or unpack the archive.")
    if control := _CONTROL.search(head, 0, 4096):
        line = head.count("\n", 0, control.start()) + 1
        raise InputError(f"{file} is not a text file: line {line} has control characters. Give the {what} file.")
    _check_lines(head, file)
    text = _plain_lines(_decode(read_bytes(file), file, quiet))
    if not text or text.isspace():
        raise InputError(f"{file} is empty. Give the {what} file.")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{file}, line {line}: there are zero bytes, so the file is damaged. Save or copy it again.")
    _check_lines(text, file)
    return text


def read_bytes(file: Path) -> bytes:
    """A file's content, unpacked if it is in gzip format."""
    raw = _read_bytes(file, LARGEST_BYTES + 1)
    if len(raw) > LARGEST_BYTES:
        raise _too_large(file)
    return raw


def cut_short_error(file: PathName, line: int) -> InputError:
    return InputError(f"{file}, line {line}: the file is cut short. Copy it again, or mend or remove this line.")


def _too_large(file: Path) -> InputError:
    return InputError(f"{file} holds more than the limit of {LARGEST_BYTES / 1e9:g} GB. Split it into parts.")


def _read_bytes(file: Path, most: int) -> bytes:
    try:
        with file.open("rb") as stream:
            if stream.peek(2)[:2] != b"\x1f\x8b":
                return stream.read(min(most, file.stat().st_size))
            return gzip.GzipFile(fileobj=stream).read(most)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{file} is a damaged gzip file, or is cut short. Copy it again.") from error
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from error


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:400:2], raw[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and not letters.count(0):
            return encoding
    return "utf-8"


def _decode(raw: bytes, file: Path, quiet: bool) -> str:
    encoding = _unicode_encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{file} is cut short, or is damaged {encoding.upper()}. Save it again.") from error
        line = raw.count(b"\n", 0, error.start) + 1
    mixed = raw.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", mixed))
    if len(re.findall("[^\x00-\x7f]", mixed)) > 3 * stray:  # UTF-8 after all, with a few bytes pasted into it
        return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), mixed)
    encoding = _code_page(raw)
    if not quiet:
        warnings.warn(
            f"{file}, line {line}: the text is not UTF-8, and is read in the code page {encoding}. "
            "If letters come out wrong, save the file as UTF-8.",
            MlglmWarning,
            stacklevel=2,
        )
    return raw.decode(encoding, "replace")


def _code_page(raw: bytes) -> str:
    """Western European, unless whole words are outside ASCII, as they are in other scripts."""
    words = re.findall(rb"[\x80-\xff]+", raw)[:2000]
    if 2 * sum(len(word) > 2 for word in words) < len(words):
        return "cp1252"
    cyrillic = b" ".join(words).decode("cp1251", "replace").split()
    if all(re.fullmatch("[А-ЯЁІЇЄ]?[а-яёіїєґ]*|[А-ЯЁІЇЄ]+", word) for word in cyrillic):
        return "cp1251"
    from charset_normalizer import from_bytes

    guess = from_bytes(b"\n".join(re.findall(rb"(?:[\x80-\xff].?)+", raw)[:2000]), cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _plain_lines(text: str) -> str:
    # Files that were joined have a byte-order mark at each join, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _check_lines(text: str, file: Path) -> None:
    start = 0
    while len(text) - start > LONGEST_LINE:
        end = text.rfind("\n", start, start + LONGEST_LINE + 1)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"{file}, line {line}: the line is longer than the limit of {LONGEST_LINE:,} characters. "
                "Check that this is the right file."
            )
        start = end + 1


sized_file = checked_file  # ALIAS: use checked_file
cut_short = cut_short_error  # ALIAS: use cut_short_error
