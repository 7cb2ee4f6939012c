import pytest

from bayesero.core.errors import DataError
from bayesero.tables.reader import Reader

CLEAN = "province,age,count\nÉquateur,1.5,1200\nNA,2,7\n007,3,15\n"
EXPECTED = (["Équateur", "NA", "007"], [1.5, 2, 3], [1200, 7, 15])


@pytest.fixture
def opened(tmp_path):
    def open_file(content, name="survey.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Reader(options).open(path, "survey")

    return open_file


def contents(table):
    found = (
        table.labels(table.require("province")),
        table.numbers(table.require("age")),
        table.counts(table.require("count")),
    )
    table.check()
    return tuple(column.tolist() for column in found)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(opened, encoding, end):
    assert contents(opened(CLEAN.replace("\n", end).encode(encoding))) == EXPECTED


FORMS = {
    "semicolons": CLEAN.replace(",", ";").replace("1.5", "1,5").replace("1200", "1.200"),
    "tabs": CLEAN.replace(",", "\t").replace("1200", "1,200"),
    "bars": CLEAN.replace(",", "|").replace("1200", "1\u202f200"),
    "aligned": CLEAN.replace(",", "    "),
    "spaces with decimal commas": CLEAN.replace(",", " ").replace("1.5", "1,5"),
    "tabs and spaces": "province age\tcount\nÉquateur\t1.5  1200\n NA  2   7\n007\t\t3\t15\n",
    "spaces below tabs": CLEAN.replace(",", "\t", 2).replace(",", " "),
    "tabs below spaces": CLEAN.replace(",", " ", 2).replace(",", "\t"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted thousands": CLEAN.replace("1200", '"1,200"'),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "capitals": CLEAN.replace("province,age,count", "PROVINCE,Âge (years),N"),
    "title": "Measles survey, Congo\n\n" + CLEAN,
    "title as wide as the table": "Year,2002,final\n" + CLEAN,
    "title with commas over semicolons": "Survey, 2002, final\n" + CLEAN.replace(",", ";"),
    "empty rows and columns": "\n,,,,\n" + "".join(f",{line},\n\n" for line in CLEAN.splitlines()),
    "footnote": CLEAN + "\nSource: ministry of health, 2002\n* provisional\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "pasted files": CLEAN.replace("NA,", "province,age,count\nNA,"),
    "guarded text": CLEAN.replace("007", '="007"'),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "R row names": '"province" "age" "count"\n"1" "Équateur" 1.5 1200\n"2" "NA" 2 7\n"3" "007" 3 15\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_as_the_clean_file(opened, form):
    assert contents(opened(FORMS[form])) == EXPECTED


def test_content_outranks_the_extension(opened):
    assert contents(opened(CLEAN, name="export.xls")) == EXPECTED


def test_cells_say_how_the_file_was_read(opened):
    cells = opened(("Title\n\n" + FORMS["semicolons"]).encode("cp1252")).cells
    assert cells.describe() == {
        "Format": "text",
        "Encoding": "cp1252",
        "Separator": "semicolon",
        "Decimal mark": "comma",
        "Header row": "3",
        "Rows": "3",
    }
    assert "'Équateur'" in cells.notes[0]
    assert "'Title'" in cells.notes[1]


def test_row_numbers_are_those_of_a_spreadsheet(opened):
    table = opened('Title\n\nremark,count\n"two\nlines",1\n\nfine,x\n')
    table.counts("count")
    with pytest.raises(DataError, match="row 6, column 'count'"):
        table.check()


@pytest.mark.parametrize(
    ("label", "encoding"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("Kasaï", "mac_roman")]
)
def test_other_code_pages_are_asked_for(opened, label, encoding):
    content = CLEAN.replace("Équateur", label).encode(encoding)
    with pytest.raises(DataError, match=r"line 2.*encoding="):
        opened(content)
    assert contents(opened(content, encoding=encoding))[0][0] == label


def test_one_column_with_decimal_commas(opened):
    assert opened("age\n1,5\n2,25\n3\n").numbers("age").tolist() == [1.5, 2.25, 3]


def test_short_rows_are_noted(opened):
    table = opened(CLEAN + "Kivu,4\n")
    assert "more cells than row 5" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.5", "1,5"), "row 2 has 4 cells, but the header has 3"),
        ("age,count\n1,5,10\n2,5,20\n", "row 2 has 3 cells"),
        ("province age count\nKivu 1 2\n3 4\nKasai 5 6\n", "row 3 has 2 cells"),
        (CLEAN.replace("NA", '"NA'), "row 3: a quotation mark is not closed"),
        (CLEAN.replace("NA", '"NA') + "x,1,1\n" * 30_000, "row 3: a cell has no end"),
        ("province,age,count,age\nKivu,1,2,3\n", "2 columns named 'age'"),
        ("1,2,3\n4,5,6\n", "has no header"),
        ("province,age,count\n", "has no rows"),
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        (CLEAN.replace("NA", "N\0A"), "is damaged"),
        ((CLEAN + "Kasaï,1,1\n").encode() + "Kasaï,1,1\n".encode("cp1252"), "mixes UTF-8.*line 6"),
        ("<html><table></table></html>", "is HTML"),
        (b"\x1f\x8b\x08\0", "is compressed"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_broken_files_name_the_cause(opened, content, message):
    with pytest.raises(DataError, match=message):
        contents(opened(content))


def test_duplicate_headers_that_are_not_used_do_no_harm(opened):
    table = opened("age,remark,remark\n4,a,b\n")
    assert table.numbers(table.require("age")).tolist() == [4]


@pytest.mark.parametrize(
    ("content", "headers", "rows"),
    [
        ("leeftijd,ziekte\n1-4,measles\n5-9,mumps\n", ["leeftijd", "ziekte"], 2),
        ("Cases by age\nage\n1\n2\n4\n", ["age"], 3),
        ("Cases, by age\n\nage\n1\n2\n4\n", ["age"], 3),
        ("age group\tn\n5 years\t3\n6 years\t4\n", ["age group", "n"], 2),
        ("age\tNumber tested\n1\t1 200\n2\t1 300\n", ["age", "Number tested"], 2),
        ("place\tage\tremark\nNorth Kivu\t1\nSouth Kivu\t2\n", ["place", "age", "remark"], 2),
        ("age group\n5 to 9\n10 to 14\n", ["age group"], 2),
        (",Results,\nage,measles,mumps\n1,1,1\n", ["age", "measles", "mumps"], 1),
        ("province,age,result\nQC,1,1\nNB,2,\nNotes,3,\n", ["province", "age", "result"], 3),
        ('age,n,remark\n1,2,"ill\nrash, fever, cough"\n', ["age", "n", "remark"], 1),
    ],
)
def test_data_are_not_taken_for_titles_or_footnotes(opened, content, headers, rows):
    table = opened(content)
    assert (table.headers, len(table), table.problems) == (headers, rows, [])
