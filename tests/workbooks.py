"""Takes workbooks apart and puts them together, for those that openpyxl would not write."""

import io
import zipfile

from tests.conftest import needs

SHEET = "xl/worksheets/sheet1.xml"
STRINGS = "xl/sharedStrings.xml"
NAMESPACE = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
STRINGS_TYPE = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"


def parts_of(**sheets):
    book, packed = needs("openpyxl").Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(packed)
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def with_strings(parts, items):
    listed = b'<Override PartName="/%s" ContentType="%s"/></Types>' % (STRINGS.encode(), STRINGS_TYPE)
    types = parts["[Content_Types].xml"].replace(b"</Types>", listed)
    return parts | {"[Content_Types].xml": types, STRINGS: b'<sst xmlns="%s">%s</sst>' % (NAMESPACE, items)}


def with_rows(parts, rows):
    return parts | {SHEET: parts[SHEET].replace(b"</sheetData>", rows + b"</sheetData>")}


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return packed.getvalue()
