"""The text of a file, whatever program saved it, and the limits on its size.

ObsPy's plugin uses this module on every event file, so it imports neither NumPy nor pandas.
"""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.textio.files import PathName, existing_file

#: A file is held in memory whole, so this is the limit on its size, packed or unpacked.
MAX_FILE_BYTES = 1_000_000_000
#: No table or bulletin has a longer line, in characters.
MAX_LINE_LENGTH = 1_000_000
#: This much of the start of a file is enough to tell its format.
HEAD_BYTES = 65_536

#: UTF-32 takes four bytes for each character, and no encoding takes more.
_MAX_BYTES_PER_CHARACTER = 4
#: A binary file shows control characters within this many characters of its start.
_BINARY_TEST_LENGTH = 4096
#: UTF-16 without a byte-order mark is recognised from this many bytes.
_UTF16_TEST_BYTES = 400
#: A code page is guessed from this many runs of bytes outside ASCII.
_CODE_PAGE_TEST_WORDS = 2000
#: A file is UTF-8 with a few bytes pasted in, if fewer than this fraction of its non-ASCII characters are invalid.
_MAX_STRAY_FRACTION = 1 / 3

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # It starts as the mark of UTF-16 does, so it comes first.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_CODE_PAGE = "cp1252"
_CYRILLIC_CODE_PAGE = "cp1251"
#: Windows' Central European, Cyrillic, Greek, Turkish, Hebrew, Arabic, Japanese, Chinese and Korean code pages.
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "cp936", "cp949", "cp950"]

_GZIP_SIGNATURE = b"\x1f\x8b"
#: The first bytes of a ZIP archive, which .xlsx and .ods files are, and of an .xls file.
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
#: Python's "surrogateescape" decodes an invalid byte b as the character U+DC00 + b.
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
#: A Russian or Ukrainian word in lower case, with a capital, or in upper case.
_CYRILLIC_WORD = re.compile("[А-ЯЁІЇЄ]?[а-яёіїєґ]*|[А-ЯЁІЇЄ]+")


def read_text(path: PathName, what: str, *, quiet: bool = False) -> str:
    """Read a text file in any usual encoding, packed with gzip or not.

    Parameters
    ----------
    path : str or path
        The file.
    what : str
        What it should hold, such as ``"station list"``, for messages.
    quiet : bool, default False
        Give no warning where a code page has to be guessed.

    Returns
    -------
    str
        The text, with a line feed between its lines and without byte-order marks.

    Raises
    ------
    InputError
        If the file is missing, empty, binary, damaged or over a limit on size.
    """
    file = checked_file(path, what)
    _check_start_is_text(file, what)
    text = _normalise_lines(_decode(read_bytes(file), file, quiet))
    if not text or text.isspace():
        raise InputError(f"{file} is empty. Give the {what} file.")
    if "\x00" in text:
        line = _line_number(text, text.index("\x00"))
        raise InputError(f"{file}, line {line}: there are zero bytes, so the file is damaged. Save or copy it again.")
    _check_line_lengths(text, file)
    return text


def checked_file(path: PathName, what: str) -> Path:
    """Return the path of a file that exists, and is neither empty nor too large."""
    file = existing_file(path, what)
    if file.stat().st_size > MAX_FILE_BYTES:
        raise _too_large_error(file)
    return file


def read_head(file: Path) -> str:
    """Return the start of a file as text, to tell its format by."""
    return decode_head(_read_start(file, HEAD_BYTES))


def decode_head(raw: bytes) -> str:
    """Decode bytes that may be binary, or may stop within a character. What is invalid becomes U+FFFD."""
    return _normalise_lines(raw.decode(_unicode_encoding(raw), "replace"))


def read_bytes(file: Path) -> bytes:
    """Return a file's content, unpacked if it is in gzip format."""
    raw = _read_start(file, MAX_FILE_BYTES + 1)
    if len(raw) > MAX_FILE_BYTES:
        raise _too_large_error(file)
    return raw


def cut_short_error(file: PathName, line: int) -> InputError:
    """Make the error for a file that ends in the middle of this line."""
    return InputError(f"{file}, line {line}: the file is cut short. Copy it again, or mend or remove this line.")


def _too_large_error(file: Path) -> InputError:
    """Make the error for a file over the limit on size."""
    return InputError(f"{file} holds more than the limit of {MAX_FILE_BYTES / 1e9:g} GB. Split it into parts.")


def _read_start(file: Path, max_bytes: int) -> bytes:
    """Read at most this many bytes of a file, counted after unpacking."""
    try:
        with file.open("rb") as stream:
            if stream.peek(len(_GZIP_SIGNATURE)).startswith(_GZIP_SIGNATURE):
                return gzip.GzipFile(fileobj=stream).read(max_bytes)
            # Python reserves memory for all the bytes that are asked for.
            return stream.read(min(max_bytes, file.stat().st_size))
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{file} is a damaged gzip file, or is cut short. Copy it again.") from error
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from error


def _check_start_is_text(file: Path, what: str) -> None:
    """Refuse a workbook, another binary file or an endless line, before the whole file is read."""
    # There is room for a byte-order mark and for one character more than the longest line.
    raw = _read_start(file, _MAX_BYTES_PER_CHARACTER * (MAX_LINE_LENGTH + 2))
    if raw.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(f"{file} is a workbook or a ZIP archive. Save the {what} as CSV, or unpack the archive.")
    head = decode_head(raw)
    control_character = _CONTROL_CHARACTER.search(head, 0, _BINARY_TEST_LENGTH)
    if control_character:
        line = _line_number(head, control_character.start())
        raise InputError(f"{file} is not a text file: line {line} has control characters. Give the {what} file.")
    _check_line_lengths(head, file)


def _check_line_lengths(text: str, file: Path) -> None:
    """Raise an InputError for a line over the limit on length."""
    # Jumping to the last line end within the limit is much faster than visiting each line.
    line_start = 0
    while len(text) - line_start > MAX_LINE_LENGTH:
        line_end = text.rfind("\n", line_start, line_start + MAX_LINE_LENGTH + 1)
        if line_end < 0:
            raise InputError(
                f"{file}, line {_line_number(text, line_start)}: the line is longer than the limit of "
                f"{MAX_LINE_LENGTH:,} characters. Check that this is the right file."
            )
        line_start = line_end + 1


def _line_number(text: str, position: int) -> int:
    """Return the number, from 1, of the line that holds this character."""
    return text.count("\n", 0, position) + 1


def _normalise_lines(text: str) -> str:
    """Turn every kind of line end into a line feed, and remove the characters that only mark a file's ends."""
    # Files that were joined have a byte-order mark at each join.
    text = text.replace("\ufeff", "")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    # DOS ends a file with Ctrl-Z.
    return text.rstrip("\x1a")


def _unicode_encoding(raw: bytes) -> str:
    """Tell UTF-16 and UTF-32 from the first bytes of a file. Anything else is taken for UTF-8."""
    for byte_order_mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(byte_order_mark):
            return encoding
    even_bytes = raw[0:_UTF16_TEST_BYTES:2]
    odd_bytes = raw[1:_UTF16_TEST_BYTES:2]
    if _looks_like_utf16(low_bytes=even_bytes, high_bytes=odd_bytes):
        return "utf-16-le"
    if _looks_like_utf16(low_bytes=odd_bytes, high_bytes=even_bytes):
        return "utf-16-be"
    return "utf-8"


def _looks_like_utf16(low_bytes: bytes, high_bytes: bytes) -> bool:
    """Tell whether most high bytes are zero and no low byte is, as in Latin text saved as UTF-16."""
    return high_bytes.count(0) > len(high_bytes) / 2 and 0 not in low_bytes


def _decode(raw: bytes, file: Path, quiet: bool) -> str:
    """Decode a whole file as Unicode, or else in the code page that suits it best."""
    encoding = _unicode_encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{file} is cut short, or is damaged {encoding.upper()}. Save it again.") from error
        first_invalid_line = raw.count(b"\n", 0, error.start) + 1

    mended_text = _decode_nearly_utf8(raw)
    if mended_text is not None:
        return mended_text

    code_page = _guess_code_page(raw)
    if not quiet:
        warn(
            f"{file}, line {first_invalid_line}: the text is not UTF-8, and is read in the code page {code_page}. "
            "If letters come out wrong, save the file as UTF-8."
        )
    return raw.decode(code_page, "replace")


def _decode_nearly_utf8(raw: bytes) -> str | None:
    """Decode UTF-8 into which a few Western European bytes were pasted. Return None if they are more than a few."""
    text = raw.decode("utf-8", "surrogateescape")
    n_stray_bytes = len(_ESCAPED_BYTE.findall(text))
    n_non_ascii = len(re.findall("[^\x00-\x7f]", text))
    if n_stray_bytes >= _MAX_STRAY_FRACTION * n_non_ascii:
        return None
    return _ESCAPED_BYTE.sub(_as_western_letter, text)


def _as_western_letter(escaped_byte: re.Match[str]) -> str:
    """Return the letter that a stray byte is in the Western European code page."""
    byte = escaped_byte[0].encode("utf-8", "surrogateescape")
    return byte.decode(_WESTERN_CODE_PAGE, "replace")


def _guess_code_page(raw: bytes) -> str:
    """Choose the Western European code page, unless whole words are outside ASCII, as they are in other scripts."""
    non_ascii_runs = re.findall(rb"[\x80-\xff]+", raw)[:_CODE_PAGE_TEST_WORDS]
    # Accented Latin letters come singly or in pairs.
    n_whole_words = sum(len(run) > 2 for run in non_ascii_runs)
    if n_whole_words < len(non_ascii_runs) / 2:
        return _WESTERN_CODE_PAGE

    words_if_cyrillic = b" ".join(non_ascii_runs).decode(_CYRILLIC_CODE_PAGE, "replace").split()
    if all(_CYRILLIC_WORD.fullmatch(word) for word in words_if_cyrillic):
        return _CYRILLIC_CODE_PAGE

    # Few files get this far, so the plugin does not pay for this import.
    from charset_normalizer import from_bytes

    # In the East Asian code pages, the second byte of a character may lie within ASCII.
    words = re.findall(rb"(?:[\x80-\xff].?)+", raw)[:_CODE_PAGE_TEST_WORDS]
    best_guess = from_bytes(b"\n".join(words), cp_isolation=_OTHER_CODE_PAGES).best()
    return best_guess.encoding if best_guess else _WESTERN_CODE_PAGE
