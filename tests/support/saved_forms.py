"""The bytes of files that other programs write."""

import io
import zipfile

import xlwt


def xls(**sheets):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    plain, of_date = xlwt.easyxf(""), xlwt.easyxf("", "YYYY-MM-DD")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for line, row in enumerate(rows):
            for place, cell in enumerate(row):
                sheet.write(line, place, cell, of_date if hasattr(cell, "year") else plain)
    book.save(buffer)
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
