"""The cells of an xlsx file. Formulas give their saved values, and nothing is run."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from fastmaint.errors import InputError

ZIP, OLD_OR_ENCRYPTED = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
LARGEST_UNPACKED = 1 << 30
# Signs of what the fast library leaves out: the zeros of 0005, #N/A, and formulas with no saved value.
MISSED = {
    "zeros": ("styles", rb'formatCode="00+"'),
    "errors": ("worksheets/", rb"""\st=["']e["']"""),
    "unsaved": ("worksheets/", rb'<c (?![^>]*t="str")[^>]*><f[^<]*(?:/>|</f>)(?!<v>[^<])'),
}
UNSAVED = "#UNSAVED"
Sheets = dict[str, list[list[Any]]]


def read_sheets(name: str, data: bytes, chosen: str | None, most_cells: int) -> Sheets:
    """The chosen sheet, or if there is none such, all that are visible and hold cells."""
    import python_calamine as calamine

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            missed = _survey(name, archive, most_cells)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in grids if sheet.name == chosen]
        names = names or [s.name for s in grids if s.visible == calamine.SheetVisibleEnum.Visible]
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
        if missed:
            _restore(data, sheets, "unsaved" in missed)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the parser is no Exception
        raise InputError(f"{name} cannot be read as a workbook ({error}); save it again") from None
    return sheets


def _survey(name: str, archive: zipfile.ZipFile, most_cells: int) -> set[str]:
    """Refuse a workbook that is too large, and say which of `MISSED` it has."""
    if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED:
        raise InputError(
            f"{name} unpacks to more than {LARGEST_UNPACKED >> 20} MiB; save it as CSV"
        )
    missed: set[str] = set()
    for part in (part for part in archive.namelist() if part.endswith(".xml")):
        signs = {what: sign for what, (place, sign) in MISSED.items() if place in part}
        xml = archive.read(part) if signs else b""
        if "worksheets/" in part:
            _check_extent(name, xml, most_cells)
        missed |= {what for what, sign in signs.items() if re.search(sign, xml)}
    return missed


def _check_extent(name: str, xml: bytes, most_cells: int) -> None:
    """The parser makes room for every cell up to the farthest that is filled."""
    far = set(re.findall(rb' r="([A-Z]{2,3})[0-9]+"[^>/]*>', xml))
    # A column's letters in base 36, less the 360 of A0, are a little over its number.
    width = max((int(letters, 36) for letters in far), default=0)
    last = re.match(rb' r="[A-Z]*([0-9]+)', xml[xml.rfind(b' r="') :][:30])
    if last and (width - 360) * int(last[1]) > 3 * most_cells:
        raise InputError(f"{name} has a filled cell far from its table; clear it")


def _restore(data: bytes, sheets: Sheets, unsaved: bool) -> None:
    """Put back what the fast library leaves out, which only the slower one knows."""
    blank = set()
    for name, item in _cells(data, sheets, values=True):
        if item.data_type == "e":
            _put(sheets[name], item, item.value or "#N/A")
        elif type(item.value) is int and re.fullmatch("00+", item.number_format or ""):
            _put(sheets[name], item, str(item.value).zfill(len(item.number_format)))
        elif unsaved and item.value is None and item.data_type == "n":
            blank.add((name, item.coordinate))
    # A row of nothing but formulas with no saved value would pass for an empty one.
    for name, item in _cells(data, sheets, values=False) if unsaved else ():
        row = sheets[name][item.row - 1] if item.row <= len(sheets[name]) else []
        if item.data_type == "f" and (name, item.coordinate) in blank and set(row) <= {"", UNSAVED}:
            _put(sheets[name], item, UNSAVED)


def _cells(data: bytes, names: Iterable[str], values: bool) -> Iterator[tuple[str, Any]]:
    """The cells that a file lists, with their saved values or with their formulas."""
    from openpyxl.cell.read_only import EMPTY_CELL
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
        # These steps alone, as it fails on some charts, named ranges and properties.
        reader.read_chartsheet = lambda *_: None
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        reader.read_worksheets()
        for name in names:
            reader.wb[name].reset_dimensions()
            for row in reader.wb[name].iter_rows():
                yield from ((name, item) for item in row if item is not EMPTY_CELL)


def _put(rows: list[list[Any]], item: Any, text: str) -> None:
    """The cell may lie beyond the last that has a value."""
    width = len(rows[0]) if rows else 0
    rows += [[""] * width for _ in range(item.row - len(rows))]
    for row in rows if item.column > width else ():
        row += [""] * (item.column - width)
    rows[item.row - 1][item.column - 1] = text


def cell(value: Any) -> Any:
    """A cell as text, or as a number that prints as it was typed."""
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e16 else value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return value if isinstance(value, int) else str(value).strip()
