"""Samples as text, converted a block of lines at a time so that memory does not grow with the file."""

import contextlib
import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from inbore.core.errors import InputError
from inbore.core.strings import as_it_looks, parse_number
from inbore.core.types import Array
from inbore.files.encodings import STRAY_BYTES, encoding_of
from inbore.files.text import HEAD_LINES, is_comment, is_empty_cell, separator_of

_BLOCK_CHARACTERS = 2**20  # converted at once; also the longest line of one sample
_HEAD_BYTES = 2**16  # holds the labels, which are most of a table's words


class Line(NamedTuple):
    number: int
    """In the file, from 1."""
    text: str


def head_of(path: Path) -> bytes:
    """The file's first bytes, enough to tell its encoding by."""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def open_text(path: Path) -> TextIO:
    return path.open(encoding=encoding_of(head_of(path)), errors=STRAY_BYTES)


def lines_of(path: Path, skipped: int = 0) -> Iterator[Line]:
    """The lines that are not empty, after the first `skipped`."""
    with open_text(path) as file:
        for number, text in enumerate(iter(lambda: file.readline(_BLOCK_CHARACTERS), ""), 1):
            if len(text) == _BLOCK_CHARACTERS:
                raise InputError(f"{path}, line {number}, is too long for one sample. Save one line for each sample.")
            text = text.rstrip("\n") if text.isascii() and "\x1a" not in text else as_it_looks(text).rstrip("\n")
            if number > skipped and text.strip(' \t,;"\x00'):
                yield Line(number, text)


def cells_of(text: str, separator: str | None) -> list[str]:
    """Split one line into cells. A `separator` of None stands for runs of white space."""
    text = text if separator else text.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length, which is then found to be no number
        cells = [text]
    return [cell.strip() for cell in cells]


def blocks_of(lines: Iterator[Line]) -> Iterator[list[Line]]:
    block, size = [], 0
    for line in lines:
        block.append(line)
        size += len(line.text)
        if size >= _BLOCK_CHARACTERS:
            yield block
            block, size = [], 0
    if block:
        yield block


def numbers_in(path: Path, block: Sequence[Line], separator: str | None, width: int, columns: Sequence[int]) -> Array:
    """(lines, columns) float64 from lines of `width` cells; NaN for an empty cell."""
    texts = [line.text if separator == "," else line.text.replace(",", ".") for line in block]
    with contextlib.suppress(ValueError):  # anything but plain numbers takes the slow way, which names the fault
        values = np.loadtxt(texts, delimiter=separator, comments=None, ndmin=2)
        if values.shape == (len(block), width):
            return values[:, columns]
    values = np.empty((len(block), len(columns)))
    for row, line in zip(values, block, strict=True):
        cells = cells_of(line.text, separator)
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, line {line.number}: {len(cells)} values where {width} are due. "
                "Mend or remove that line, or export the recording as binary."
            )
        row[:] = [_number(path, line.number, cells[column]) for column in columns]
    return values


def _number(path: Path, line: int, cell: str) -> float:
    number = parse_number(cell)
    if number is None and not is_empty_cell(cell):
        raise InputError(f"{path}, line {line}: {cell[:40]!r} is not a number. Write it as 1234.5.")
    return np.nan if number is None else number


def by_sample(path: Path, channels: int, skipped_lines: int, skipped_columns: int) -> Iterator[Array]:
    """Blocks of (samples, channels) from a file with one line for each sample."""

    def lines() -> Iterator[Line]:
        return (line for line in lines_of(path, skipped_lines) if not is_comment(line.text))

    head, width = [line.text for line in islice(lines(), HEAD_LINES)], skipped_columns + channels
    separator = separator_of(head)
    if head and len(cells_of(head[0], separator)) < width == len(cells_of(head[0], ",")):
        separator = ","  # "12,5" on two channels
    for block in blocks_of(lines()):
        yield numbers_in(path, block, separator, width, range(skipped_columns, width))


def by_channel(path: Path, skipped_lines: int, skipped_columns: int) -> Iterator[tuple[int, Array]]:
    """Stretches of values with their line's number, from a file with one line for each channel."""
    separator, current = None, 0
    for number, text in _pieces_of_lines(path):
        if number <= skipped_lines or not text.strip(" \t,;") or is_comment(text):
            continue
        if not current:
            separator = separator_of([text])
        cells = cells_of(text.rstrip(" \t,;"), separator)[0 if number == current else skipped_columns :]
        current = number
        try:
            yield number, np.array([cell.replace(",", ".") for cell in cells], np.float64)
        except ValueError:
            yield number, np.array([_number(path, number, cell) for cell in cells])


def _pieces_of_lines(path: Path) -> Iterator[Line]:
    """The file's lines, a long one in several pieces of whole cells."""
    number, rest = 1, ""
    with open_text(path) as file:
        while piece := file.readline(_BLOCK_CHARACTERS):
            text, rest = rest + piece, ""
            if len(piece) == _BLOCK_CHARACTERS and not piece.endswith("\n"):
                cut = max(map(text.rfind, " \t;|")) + 1 or text.rfind(",") + 1 or len(text)
                text, rest = text[:cut], text[cut:]
            yield Line(number, as_it_looks(text).rstrip("\n"))
            number += piece.endswith("\n")
    yield Line(number, rest)
