"""A workbook of long tables to filter. Its cells are spelled by the column, since openpyxl takes minutes."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spareflow.io.tables.writer import ILLEGAL_IN_XML

_ROWS_AT_ONCE = 20_000
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# The cell styles, in order, with Excel's own numbers for their formats. The header's style follows them.
_FORMATS = {"General": 0, "@": 49, "#,##0": 3, "#,##0.00": 4, "0%": 9}
_LOOKS_ESCAPED = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


def write_long_workbook(tables: Mapping[str, pd.DataFrame], formats: Mapping[str, str], path: Path) -> None:
    """Columns hold numbers or text. `formats` has, by column, one of #,##0, #,##0.00 and 0%."""
    texts: dict[str, int] = {}
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as book:
        for number, frame in enumerate(tables.values(), 1):
            with book.open(f"xl/worksheets/sheet{number}.xml", "w") as sheet:
                for piece in _sheet(frame, formats, texts):
                    sheet.write(piece.encode())
        safe = (escape(_LOOKS_ESCAPED.sub("_x005F_", ILLEGAL_IN_XML.sub("\ufffd", text))) for text in texts)
        items = "".join(f'<si><t xml:space="preserve">{text}</t></si>' for text in safe)
        book.writestr("xl/sharedStrings.xml", f'<sst xmlns="{_MAIN}">{items}</sst>')
        for name, content in _skeleton(list(tables)).items():
            book.writestr(name, content)


def _sheet(frame: pd.DataFrame, formats: Mapping[str, str], texts: dict[str, int]) -> Iterator[str]:
    from openpyxl.utils import get_column_letter  # slow to import

    letters = [get_column_letter(place + 1) for place in range(frame.shape[1])]
    styles, columns, header = [], "", ""
    for place, name in enumerate(frame.columns):
        is_text = not pd.api.types.is_numeric_dtype(frame[name])
        styles.append(list(_FORMATS).index("@" if is_text else formats.get(name, "General")))
        longest = max([len(name), *(map(len, frame[name].head(100)) if is_text else [10])])
        columns += f'<col min="{place + 1}" max="{place + 1}" width="{min(longest + 4, 120)}" '
        columns += f'style="{styles[-1]}" customWidth="1"/>'
        title = texts.setdefault(name, len(texts))
        header += f'<c r="{letters[place]}1" s="{len(_FORMATS)}" t="s"><v>{title}</v></c>'
    yield (
        f'<worksheet xmlns="{_MAIN}"><dimension ref="A1:{letters[-1]}{len(frame) + 1}"/>'
        '<sheetViews><sheetView workbookViewId="0"><pane xSplit="1" ySplit="1" topLeftCell="B2" '
        f'activePane="bottomRight" state="frozen"/></sheetView></sheetViews><cols>{columns}</cols>'
        f'<sheetData><row r="1">{header}</row>'
    )
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        rows = pa.array(np.arange(len(part)) + start + 2).cast(pa.string())
        cells = [
            _cells(part[name], letter, rows, style, texts)
            for name, letter, style in zip(frame.columns, letters, styles, strict=True)
        ]
        yield "".join(pc.binary_join_element_wise('<row r="', rows, '">', *cells, "</row>", "").to_pylist())
    yield f'</sheetData><autoFilter ref="A1:{letters[-1]}{len(frame) + 1}"/></worksheet>'


def _cells(column: pd.Series, letter: str, rows: pa.Array, style: int, texts: dict[str, int]) -> pa.Array:
    if pd.api.types.is_numeric_dtype(column):
        kind, values = "", column.to_numpy(float)
    else:
        codes, distinct = pd.factorize(column)
        places = [texts.setdefault(text, len(texts)) if text else np.nan for text in distinct]
        kind, values = ' t="s"', np.array(places, float)[codes]
    spelled = pa.array(values, mask=~np.isfinite(values)).cast(pa.string())
    pieces = f'<c r="{letter}', rows, f'" s="{style}"{kind}><v>', spelled, "</v></c>"
    return pc.binary_join_element_wise(*pieces, "").fill_null("")


def _skeleton(titles: list[str]) -> dict[str, str]:
    parts = [("worksheet", f"worksheets/sheet{number + 1}.xml") for number in range(len(titles))]
    parts += [("styles", "styles.xml"), ("sharedStrings", "sharedStrings.xml")]

    def links(targets: list[tuple[str, str]]) -> str:
        each = "".join(
            f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{file}"/>'
            for number, (kind, file) in enumerate(targets, 1)
        )
        return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{each}</Relationships>'

    types = "".join(
        f'<Override PartName="/xl/{file}" ContentType="{_TYPE}.{kind}+xml"/>'
        for kind, file in (("sheet.main", "workbook.xml"), *parts)
    )
    sheets = "".join(
        f'<sheet name="{title}" sheetId="{number}" r:id="rId{number}"/>'
        for number, title in enumerate(titles, 1)
    )
    styles = "".join(
        f'<xf numFmtId="{form}" fontId="{font}" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>'
        for form, font in (*((form, 0) for form in _FORMATS.values()), (49, 1))
    )
    font = '<sz val="11"/><name val="Calibri"/>'
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default '
        'Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": links([("officeDocument", "xl/workbook.xml")]),
        "xl/_rels/workbook.xml.rels": links(parts),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}"><bookViews><workbookView/>'
        f"</bookViews><sheets>{sheets}</sheets></workbook>",
        "xl/styles.xml": f'<styleSheet xmlns="{_MAIN}"><fonts><font>{font}</font><font><b/>{font}</font>'
        '</fonts><fills><fill><patternFill patternType="none"/></fill><fill><patternFill '
        'patternType="gray125"/></fill></fills><borders><border/></borders><cellStyleXfs><xf/></cellStyleXfs>'
        f'<cellXfs>{styles}</cellXfs><cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/>'
        "</cellStyles></styleSheet>",
    }
