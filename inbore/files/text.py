"""Text files as people have them: any usual encoding, line ending, separator and decimal mark."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from inbore.core.errors import InputError
from inbore.core.limits import MAX_TEXT_BYTES
from inbore.core.strings import as_it_looks, parse_number
from inbore.files.encodings import decode

HEAD_LINES = 200
"""The number of lines from which a table's separator is guessed."""
_PIECE_BYTES = 2**16  # a read sets its whole size aside, however small the file
_TITLE_ROWS = 50  # no more than this stands above a table's column names
_LONGEST_NAME_BYTES = 120  # leaves room for a folder in the 260 characters of a Windows path
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|sep=.$)")  # but for a spreadsheet's #N/A and #VALUE!
_EMPTY_CELLS = {"", "n/a", "na", "nan", "null", "none", "#n/a", "-"}
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size  # 0 for a pipe
            pieces = islice(iter(lambda: file.read(_PIECE_BYTES), b""), limit_bytes // _PIECE_BYTES + 1)
            content = b"".join(pieces) if size <= limit_bytes else b""
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a file that you may read.") from None
    if max(size, len(content)) > limit_bytes:
        raise InputError(
            f"{path} is larger than the {limit_bytes // 2**20} MB allowed for its kind. Is it the right file?"
        )
    return content


def read_text(path: str | Path, limit_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with `\\n` for every line ending."""
    text = decode(read_bytes(Path(path), limit_bytes))
    if "\x00" in text and re.search("[\x01-\x08]", text):  # zeros alone are padding, or left by a power cut
        raise InputError(f"{path} is not a text file. If it is a spreadsheet, save it as CSV or tab-separated text.")
    return as_it_looks(re.sub(r"\r{0,2}\n|\r", "\n", text))


def file_name(text: str) -> str:
    """A name that stays inside its folder and is allowed on every system."""
    name = (
        re.sub(r"[^\w.+-]+", "_", text).encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").rstrip(".").lstrip(".-")
        or "_"
    )
    return f"_{name}" if _WINDOWS_DEVICES.match(name) else name


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_empty_cell(cell: str) -> bool:
    return cell.lower() in _EMPTY_CELLS


class Row(NamedTuple):
    line: int
    """In the file, from 1."""
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    """In lower case, with `_` for spaces and hyphens; empty if the file has none."""
    rows: list[Row]

    def find(self, *names: str) -> int | None:
        """The column of the first of these names that the header has."""
        return next((self.header.index(name) for name in names if name in self.header), None)

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            found = ", ".join(self.header)[:200] or "no names"
            raise InputError(f"{self.path} has no column {names[0]!r} (it has {found}). Name it in the first row.")
        return column

    def cells(self, column: int | None) -> list[str]:
        """A column as it is written. A missing column, and what a short row lacks, are empty."""
        return [row.cells[column] if column is not None and column < len(row.cells) else "" for row in self.rows]

    def texts(self, column: int | None) -> list[str | None]:
        """A column with None for an empty cell or `n/a`."""
        return [None if is_empty_cell(cell) else cell for cell in self.cells(column)]

    def numbers(self, column: int | None) -> list[float | None]:
        """A column as numbers, with None for an empty cell or `n/a`."""
        texts = self.texts(column)
        numbers = [None if text is None else parse_number(text) for text in texts]
        for row, text, number in zip(self.rows, texts, numbers, strict=True):
            if text is not None and number is None:
                raise InputError(f"{self.path}, line {row.line}: {text[:40]!r} is not a number. Write it as 1234.5.")
        marks = {mark for text in texts for mark in ".," if text and mark in text}
        for row, text in zip(self.rows, texts, strict=True):
            if len(marks) == 2 and text and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
                raise InputError(
                    f"{self.path}, line {row.line}: the comma in {text!r} may mark decimals or thousands. "
                    "Write every number as 1234.5."
                )
        return numbers


def read_table(path: str | Path, header_names: Collection[str] = ()) -> Table:
    """Read a table separated by tabs, semicolons, commas, bars or spaces. Empty rows and `#` comments are skipped.

    The header is the first row that holds one of `header_names`, and what stands above it is dropped. Without such a
    row it is the first row, unless that holds a number.
    """
    lines = read_text(path).split("\n")
    lines = ["" if is_comment(line) else line for line in lines]
    try:
        rows = _split(lines, separator_of([line for line in lines if line.strip()][:HEAD_LINES]))
    except csv.Error as error:
        raise InputError(f"Cannot read {path} as a table: {error}. Save it as tab-separated text.") from None
    if not rows:
        raise InputError(f"{path} is empty. Give a table with one row for each entry.")
    named = (
        i for i, row in enumerate(rows[:_TITLE_ROWS]) if any(_column_name(cell) in header_names for cell in row.cells)
    )
    top = next(named, 0)
    header = [_column_name(cell) for cell in rows[top].cells]
    if not set(header) & set(header_names) and any(parse_number(cell) is not None for cell in rows[top].cells):
        return Table(Path(path), [], rows)
    body = [row for row in rows[top + 1 :] if row.cells != rows[top].cells]
    for row in body:
        if any(row.cells[len(header) :]):
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} cells under {len(header)} column names. "
                "Separate the columns by tabs, and name each."
            )
    return Table(Path(path), header, body)


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def separator_of(lines: list[str]) -> str | None:
    """Guess the separator; None is runs of white space. Commas come last, since they also mark decimals."""
    lines = [re.sub(r'"[^"]*"', '""', line.strip(" ")) for line in lines]
    for separator in "\t;|":
        if sum(separator in line for line in lines) > len(lines) / 2:
            return separator
    commas = Counter(line.count(",") for line in lines)
    if not lines or commas[0] >= len(lines) / 2:
        return None
    # "Fp1 -29,4 83,9" and a lone column of "12,5" hold commas as decimal marks alone.
    words = [word for line in lines for word in line.split() if "," in word]
    return None if all(parse_number(word) is not None and word[0] != "," != word[-1] for word in words) else ","


def _split(lines: list[str], separator: str | None) -> list[Row]:
    if separator is None:
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator or " ", skipinitialspace=True, strict=False)
    rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    return [row for row in rows if any(row.cells)]
