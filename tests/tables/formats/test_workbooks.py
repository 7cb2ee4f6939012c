import datetime
import re
import zipfile

import openpyxl
import pytest

from bayesero.core.errors import DataError
from bayesero.tables.ages import read_ages
from bayesero.tables.reader import Reader
from bayesero.tables.values import limits

TABLE = [["age", "count"], [1, 10], [2, 20]]


@pytest.fixture
def saved(tmp_path):
    def save(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def counts(path, name="survey", **options):
    table = Reader(options).open(path, name)
    values = table.counts(table.require("count")).tolist()
    table.check()
    return values


def test_a_table_away_from_the_corner_keeps_its_row_numbers(saved):
    path = saved(data=[[], [None, "Survey"], [], [None, None, "age", "count"], [None, None, 1, -3]])
    with pytest.raises(DataError, match="row 5, column 'count': '-3'"):
        counts(path)


def test_several_sheets_with_data_need_a_choice(saved):
    path = saved(north=TABLE, south=[["age", "count"], [1, 7]])
    with pytest.raises(DataError, match="several sheets: 'north' and 'south'"):
        counts(path)
    assert counts(path, sheet="South") == counts(path, sheet=1) == counts(path, "south") == [7]
    assert counts(path, sheet={"survey": "north", "cases": "south"}) == [10, 20]
    with pytest.raises(DataError, match="no sheet 'east'"):
        counts(path, sheet="east")


def test_the_only_sheet_with_data_is_chosen_with_a_note(saved):
    table = Reader({}).open(saved(about=[["Read me"], ["Collected in May"]], empty=[], data=TABLE), "survey")
    assert table.cells.sheet == "data"
    assert "Read the sheet 'data', and not 'about' and 'empty'" in table.notes[0]


@pytest.mark.parametrize(
    ("cell", "message"), [("=B2*2", "formula whose value was never saved"), ("#DIV/0!", "spreadsheet error")]
)
def test_cells_without_a_value_are_not_taken_as_empty(saved, cell, message):
    with pytest.raises(DataError, match=f"row 4, column 'count'.*{message}"):
        counts(saved(data=[*TABLE, [3, cell]]))


def with_formula_value(path, value, calculated):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(path.with_stem("cached"), "w") as new:
        for name in old.namelist():
            content = re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % value, old.read(name))
            new.writestr(name, content.replace(b'fullCalcOnLoad="1"', b"") if calculated else content)
    return path.with_stem("cached")


@pytest.mark.parametrize("value", [0, 40])
def test_a_formula_gives_its_saved_value(saved, value):
    assert counts(with_formula_value(saved(data=[*TABLE, [3, "=B2*4"]]), value, True)) == [10, 20, value]


def test_a_placeholder_zero_is_not_a_formulas_value(saved):
    with pytest.raises(DataError, match="never saved"):
        counts(with_formula_value(saved(data=[*TABLE, [3, "=B2*4"]]), 0, False))


def test_totals_made_of_unsaved_formulas_are_left_out(saved):
    table = Reader({}).open(saved(data=[*TABLE, ["Total", "=SUM(B2:B3)"]]), "survey")
    read_ages(table)
    assert table.counts("count")[table.kept].tolist() == [10, 20]
    assert not table.problems


def test_merged_labels_span_their_rows_but_merged_counts_do_not(saved):
    def merge(book):
        book["data"].merge_cells("A2:A3")
        book["data"].merge_cells("C3:C4")

    rows = [["province", "age", "count"], ["Kivu", 1, 5], [None, 2, 6], ["Kasai", 1, None]]
    table = Reader({}).open(saved(merge, data=rows), "survey")
    assert table.labels("province").tolist() == ["Kivu", "Kivu", "Kasai"]
    table.counts("count")
    with pytest.raises(DataError, match=r"row 4.*merged across rows"):
        table.check()


def test_hidden_rows_are_read_with_a_note(saved):
    path = saved(lambda book: setattr(book["data"].row_dimensions[2], "hidden", True), data=TABLE)
    assert counts(path) == [10, 20]
    assert "hidden" in Reader({}).open(path, "survey").notes[0]


def test_stored_numbers_ignore_the_decimal_mark(saved):
    table = Reader({"decimal": ","}).open(saved(data=[["weight"], [1.234], ["2.345"]]), "survey")
    assert table.numbers("weight").tolist() == [1.234, 2345]


def test_a_band_stored_as_a_date_is_refused(saved):
    table = Reader({}).open(saved(data=[["age"], ["15-19"], [datetime.date(2024, 9, 5)]]), "survey")
    read_ages(table)
    with pytest.raises(DataError, match=r"row 3.*spreadsheet has turned an age band"):
        table.check()


def test_dates_that_a_spreadsheet_half_converted_are_refused(saved):
    table = Reader({}).open(saved(data=[["onset"], [datetime.date(1993, 1, 2)], ["13/02/1993"]]), "cases")
    table.dates("onset")
    with pytest.raises(DataError, match=r"row 2.*day and month swapped"):
        table.check()


def test_a_stray_cell_in_the_far_corner_is_refused_before_loading(saved):
    with pytest.raises(DataError, match="1,048,576 rows and 16,384 columns"):
        counts(saved(lambda book: book["data"].cell(1_048_576, 16_384, "x"), data=TABLE))


def test_the_size_limit_applies_unpacked(saved, monkeypatch):
    path = saved(data=TABLE * 500)
    monkeypatch.setattr(limits, "MOST_BYTES", path.stat().st_size + 1)
    with pytest.raises(DataError, match="when unpacked"):
        counts(path)


def test_a_truncated_workbook(saved):
    path = saved(data=TABLE)
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(DataError, match="is damaged"):
        counts(path)


def test_a_stray_cell_that_stretches_the_sheet_is_named(saved):
    with pytest.raises(DataError, match="cell AU1000000, far from the others"):
        counts(saved(lambda book: book["data"].cell(1_000_000, 47, "x"), data=TABLE))


def test_a_far_cell_that_is_only_formatted_does_no_harm(saved):
    path = saved(lambda book: setattr(book["data"].cell(1_000_000, 47), "number_format", "0.0"), data=TABLE)
    assert counts(path) == [10, 20]


def test_a_large_table_with_many_gaps_is_not_stretched(saved, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SPARSE_CELLS", 100)
    rows = [["count", *(f"answer {number}" for number in range(30))], *[[1]] * 50]
    assert counts(saved(data=rows)) == [1] * 50


COVERED = "<table:covered-table-cell/>"


def cell(text, attributes=""):
    content = f"<text:p>{text}</text:p>"
    return f'<table:table-cell office:value-type="string" {attributes}>{content}</table:table-cell>'


def row(*cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'


def opendocument(folder, *rows, manifest=""):
    with zipfile.ZipFile(folder / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest>{manifest}</manifest:manifest>")
        archive.writestr("content.xml", f'<table:table table:name="data">{"".join(rows)}</table:table>')
    return folder / "book.ods"


def test_merged_cells_in_opendocument(tmp_path):
    margin, down = '<table:table-cell table:number-columns-repeated="2"/>', 'table:number-rows-spanned="3"'
    path = opendocument(
        tmp_path,
        row(margin, times=2),
        row(margin, cell("province"), cell("count")),
        row(margin, cell("Kivu", down), cell(1)),
        row(margin, COVERED, cell(2), times=2),
        row(margin, cell("Kasai", down), cell(3)),
        row(margin, COVERED, cell(4), times=2),
        row(margin, times=1_000_000),
    )
    assert Reader({}).open(path, "survey").labels("province").tolist() == ["Kivu"] * 3 + ["Kasai"] * 3
    assert counts(path) == [1, 2, 2, 3, 4, 4]


def test_a_stray_cell_in_opendocument(tmp_path):
    gap = '<table:table-cell table:number-columns-repeated="46"/>'
    path = opendocument(tmp_path, row(cell("count")), row(gap, times=999_998), row(gap, cell("x")))
    with pytest.raises(DataError, match="cell AU1000000"):
        counts(path)


def test_a_password_is_not_called_damage(tmp_path):
    ods = opendocument(tmp_path, "<\x01", manifest="<manifest:encryption-data/>")
    container = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(512, b"\0")
    (tmp_path / "a.xlsx").write_bytes(container + "EncryptedPackage".encode("utf-16-le"))
    (tmp_path / "a.xls").write_bytes(container + b"\x09\x08\x10\0\0\x06\x05\0" + bytes(12) + b"\x2f\0\x36\0")
    for path in (ods, tmp_path / "a.xlsx", tmp_path / "a.xls"):
        with pytest.raises(DataError, match="protected by a password"):
            counts(path)
    (tmp_path / "a.xls").write_bytes(container)
    with pytest.raises(DataError, match="is damaged"):
        counts(tmp_path / "a.xls")
