"""A minimal xlsx writer (ECMA-376), whose rows can be made in one process and written in another.

XlsxWriter and openpyxl take each cell through Python calls in the process that owns the file, which
took a sixth of a study's time and could not be shared among workers.
"""

import math
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_OFFICE = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_STYLES = (
    f'<styleSheet {_MAIN}><fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts><fills count="2"><fill>'
    '<patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    '</fills><borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>'
    '<cellXfs count="2"><xf xfId="0"/><xf xfId="0" fontId="1" applyFont="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)
_FROZEN = (
    '<sheetViews><sheetView workbookViewId="0"><pane xSplit="1" ySplit="1" topLeftCell="B2" '
    'activePane="bottomRight" state="frozen"/></sheetView></sheetViews>'
)
# What XML cannot hold is written as _x001F_, and so must be text that looks like that.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_EMPTY, _LONGEST_TEXT = "<c/>", 32_767


def rows(columns: Iterable[Sequence[Any]], written: Iterable[Sequence[Any]]) -> str:
    """Worksheet rows from columns of values, with each number as the CSV file has ``written`` it.

    Cells have no address, and take the next place in their row.
    """
    cells = []
    for values, numbers in zip(columns, written, strict=True):
        texts = {value: _text(value) for value in set(values) if isinstance(value, str)}
        cells.append([texts.get(v) or _other(v, n) for v, n in zip(values, numbers, strict=True)])
    return "".join(f"<row>{''.join(row)}</row>" for row in zip(*cells, strict=True))


def rearranged(xml: str, places: Sequence[int]) -> str:
    """Rows with their cells in the order of ``places``, where -1 is an empty cell."""
    split = ([*re.findall("<c/>|<c.*?</c>", row, re.S), _EMPTY] for row in xml.split("<row>")[1:])
    return "".join(f"<row>{''.join(cells[place] for place in places)}</row>" for cells in split)


def write(path: Path, sheets: Mapping[str, tuple[Sequence[str], Iterable[str]]]) -> None:
    """Write a sheet for each title, from its header and from pieces that ``rows`` made."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:

        def add(name: str, *parts: Iterable[str]) -> None:
            with book.open(name, "w") as file:
                for text in (text for part in ([_DECLARATION], *parts) for text in part):
                    file.write(text.encode("utf-8", "backslashreplace"))

        for name, xml in _package(list(sheets)).items():
            add(name, [xml])
        for number, (header, pieces) in enumerate(sheets.values(), 1):
            widths = (34 if name in ("recording", "source") else len(name) + 3 for name in header)
            columns = "".join(
                f'<col min="{n}" max="{n}" width="{min(width, 60)}" customWidth="1"/>'
                for n, width in enumerate(widths, 1)
            )
            heading = "".join(_text(name, style=1) for name in header)
            start = (
                f"<worksheet {_MAIN}>{_FROZEN}<cols>{columns}</cols><sheetData><row>{heading}</row>"
            )
            add(f"xl/worksheets/sheet{number}.xml", [start], pieces, ["</sheetData></worksheet>"])


def _package(titles: Sequence[str]) -> dict[str, str]:
    """The parts that tell a reader which sheets there are, by their paths."""
    parts = {f"worksheets/sheet{n}.xml": "worksheet" for n in range(1, len(titles) + 1)}
    parts["styles.xml"] = "styles"
    types = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_TYPE}.{kind}+xml"/>'
        for path, kind in {"workbook.xml": "sheet.main", **parts}.items()
    )
    sheets = "".join(
        f'<sheet name="{title}" sheetId="{n}" r:id="rId{n}"/>' for n, title in enumerate(titles, 1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_OFFICE}"><bookViews><workbookView/>'
        f"</bookViews><sheets>{sheets}</sheets></workbook>",
        "xl/styles.xml": _STYLES,
    }


def _relationships(kinds: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_OFFICE}/{kind}" Target="{path}"/>'
        for n, (path, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _text(text: str, style: int = 0) -> str:
    """A cell of text, which a spreadsheet never runs as a formula."""
    safe = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:_LONGEST_TEXT])
    content = f'<is><t xml:space="preserve">{escape(safe, False)}</t></is>'
    return f'<c s="{style}" t="inlineStr">{content}</c>' if text else _EMPTY


def _other(value: Any, written: Any) -> str:
    if value is None or value != value:
        return _EMPTY
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    return _text(str(value)) if math.isinf(value) else f"<c><v>{written}</v></c>"
