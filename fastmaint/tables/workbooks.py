"""The cells of an xlsx file. Formulas give their saved values, and nothing is run."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from fastmaint.errors import InputError

ZIP, OLD_OR_ENCRYPTED = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
LARGEST_UNPACKED = 1 << 30
Sheets = dict[str, list[list[Any]]]


def read_sheets(name: str, data: bytes, chosen: str | None, most_cells: int) -> Sheets:
    """The chosen sheet, or if there is none such, all that are visible."""
    import python_calamine as calamine

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(name, archive, most_cells)
            styles = [archive.read(n) for n in archive.namelist() if n.endswith("styles.xml")]
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = calamine.SheetVisibleEnum.Visible
        visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == shown]
        names = [chosen] if chosen is not None and chosen in book.sheet_names else visible
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
        if re.search(rb'formatCode="00+"', b"".join(styles)):
            _restore_zeros(data, sheets)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the parser is no Exception
        raise InputError(f"{name} cannot be read as a workbook ({error}); save it again") from None
    return sheets


def _check_size(name: str, archive: zipfile.ZipFile, most_cells: int) -> None:
    """The parser makes room for every cell up to the farthest that is filled."""
    if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED:
        raise InputError(
            f"{name} unpacks to more than {LARGEST_UNPACKED >> 20} MiB; save it as CSV"
        )
    for part in archive.namelist():
        if "worksheets/" in part and part.endswith(".xml"):
            xml = archive.read(part)
            far = set(re.findall(rb' r="([A-Z]{2,3})[0-9]+"[^>/]*>', xml))
            # A column's letters in base 36, less the 360 of A0, are a little over its number.
            width = max((int(letters, 36) for letters in far), default=0)
            last = re.match(rb' r="[A-Z]*([0-9]+)', xml[xml.rfind(b' r="') :][:30])
            if last and (width - 360) * int(last[1]) > 3 * most_cells:
                raise InputError(f"{name} has a filled cell far from its table; clear it")


def _restore_zeros(data: bytes, sheets: Sheets) -> None:
    """A 5 that is shown as 0005. Only the slower library knows a cell's format."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for name, rows in sheets.items():
            book[name].reset_dimensions()
            for item in (item for row in book[name].iter_rows() for item in row):
                if type(item.value) is int and re.fullmatch("00+", item.number_format or ""):
                    padded = str(item.value).zfill(len(item.number_format))
                    rows[item.row - 1][item.column - 1] = padded


def cell(value: Any) -> Any:
    """A cell as text, or as a number that prints as it was typed."""
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e16 else value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return value if isinstance(value, int) else str(value).strip()
