"""The bytes of files that other programs write."""

import io
import zipfile

import xlwt


def xls(**sheets):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for line, row in enumerate(rows):
            for place, cell in enumerate(row):
                is_date = hasattr(cell, "year")
                sheet.write(line, place, cell, xlwt.easyxf("", "YYYY-MM-DD" if is_date else None))
    book.save(buffer)
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
