import csv
import io

import openpyxl
import pandas as pd
import pytest

from bayesero.tables.formats.sources import read_cells

BODY = [[0, 50, 40, 3, 9], [1, 15, 41, 8, 12], [2, 7, 9, 1, 30]]
SEXES = "age,Male positive,Male tested,Female positive,Female tested"
HEADERS = {
    "age,cases,,\n,2018,2019,2020": "age,cases 2018,cases 2019,cases 2020",
    "age,cases,cases\n,2018,2019": "age,cases 2018,cases 2019",
    "age,cases,,\n,2015,2019,Total": "age,cases 2015,cases 2019,cases Total",
    "Lebensjahr,Erkrankte,,,\n,2018,2019,2020,2021": "Lebensjahr,"
    + ",".join(f"Erkrankte {year}" for year in range(2018, 2022)),
    ",cases,\nage,2018,2019": "age,cases 2018,cases 2019",
    "age,doses,,\n,0,1,2+": "age,doses 0,doses 1,doses 2+",
    "age,Male,,Female,\n,positive,tested,positive,tested": SEXES,
    ",Male,,Female,\nage,positive,tested,positive,tested": SEXES,
    "age,Male,Male,Female,Female\nage,positive,tested,positive,tested": SEXES,
    ",2018,,2019,\nage,pos,n,pos,n": "age,2018 pos,2018 n,2019 pos,2019 n",
    "edad,Niños,,Niñas,\n,pos,total,pos,total": "edad,Niños pos,Niños total,Niñas pos,Niñas total",
    "age,positive,tested\n(months),,": "age (months),positive,tested",
    "age,positive,tested\nmois,n,n": "age mois,positive,tested",
    "age,measles,mumps\n,mIU/ml,(U/ml)": "age,measles,mumps",
    "age,positive,,tested\n,n,%,": "age,positive,positive %,tested",
    "Age,Number,Number\ngroup,positive,tested": "Age group,Number positive,Number tested",
    ",Measles,Mumps\nage,IgG,IgG": "age,Measles IgG,Mumps IgG",
    ",Serology,\nage,positive,tested": "age,positive,tested",
    "Measles survey,,\nage,positive,tested": "age,positive,tested",
}


def text_with(header):
    width = header.splitlines()[-1].count(",") + 1
    return header + "\n" + "".join(",".join(map(str, row[:width])) + "\n" for row in BODY)


def as_text(text, folder):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    return folder / "a.csv"


def as_workbook(text, folder, merge=()):
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(text)):
        book.active.append([int(cell) if cell.isdecimal() else cell or None for cell in row])
    for cells in merge:
        book.active.merge_cells(cells)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def as_frame(text, _):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("form", [as_text, as_workbook, as_frame])
@pytest.mark.parametrize("header", HEADERS)
def test_two_rows_are_joined(tmp_path, header, form):
    cells = read_cells(form(text_with(header), tmp_path), "survey")
    assert ",".join(cells.frame.columns) == HEADERS[header]
    assert cells.frame.astype(float).to_numpy().tolist() == [row[: cells.frame.shape[1]] for row in BODY]
    assert not cells.problems


def test_pandas_with_both_rows_as_the_header():
    frame = pd.read_csv(io.StringIO(text_with("age,cases,\n,2018,2019")), header=[0, 1])
    assert list(read_cells(frame, "cases").frame) == ["age", "cases 2018", "cases 2019"]


def test_merged_cells_in_the_header_and_below_it(tmp_path):
    text = "Table 1\nplace,age,cases,\n,,2018,2019\nKivu,1,5,6\n,2,7,8\n"
    cells = read_cells(as_workbook(text, tmp_path, ["A2:A3", "B2:B3", "C2:D2", "A4:A5"]), "cases")
    assert list(cells.frame) == ["place", "age", "cases 2018", "cases 2019"]
    assert cells.frame["place"].tolist() == ["Kivu", "Kivu"]
    assert cells.rows.tolist() == [4, 5]
    assert cells.describe()["Header row"] == "2 and 3"


@pytest.mark.parametrize("form", [as_text, as_workbook])
def test_repeats_of_both_rows_are_left_out(tmp_path, form):
    cells = read_cells(form(2 * text_with("age,cases,\n,2018,2019"), tmp_path), "cases")
    assert cells.rows.tolist() == [3, 4, 5, 8, 9, 10]


@pytest.mark.parametrize("header", [",cases,\nage,2018,2019", "age,cases,\n,2018,2019"])
def test_a_lower_name_that_the_user_gives_is_kept(tmp_path, header):
    assert "2019" in read_cells(as_text(text_with(header), tmp_path), "cases", expected=["2019"]).frame


@pytest.mark.parametrize(
    "title", ["Cases", "Measles cases,Zambia", "Table 1,Measles cases,Zambia", "Year,all"]
)
def test_years_across_below_a_title(tmp_path, title):
    cells = read_cells(as_text(text_with(f"{title}\nage_group,2018,2019"), tmp_path), "cases")
    assert list(cells.frame) == ["age_group", "2018", "2019"]


@pytest.mark.parametrize("form", [as_text, as_frame])
@pytest.mark.parametrize(
    "text",
    [
        "age,positive,tested\n,3,10\n1,4,10\n",
        "age,cases\n,2018\n1,15\n",
        "age,year,cases\n,2018,2019\n1,2018,15\n",
        "age,sex,result\n,M,positive\n1,F,negative\n",
        "age,result,\n,positive,haemolysed\n1,negative,\n2,negative,\n3,negative,\n",
        "age,result,\n,equivocal,repeat\n1,negative,\n2,negative,\n3,negative,\n",
        "age,unit,vaccinated\n,months,n\n1,years,y\n",
        "age,vaccinated\n,no\n3,1\n4,0\n",
        "age,count,\n,1,2\n3,5,1\n",
        "age,titre\nnewborn,neg\n3,12\n4,80\n",
        "age,titre,\nunknown,<10,low\n3,12,\n4,80,\n",
        "age,titre,\n,<10,low\n3,12,\n4,80,\n",
        "age\n(blank)\n3\n4\n",
        "age,positive,tested\nMeasles,,\n1,4,10\n",
        "age,cases,\n0-4,1,2\n5-9,4,10\n",
        "ziekte,van,tot\nmeasles,2018,2019\nmumps,2001,2007\n",
        "ziekte,begin,einde\nmeasles,2018,2019\nmumps,2001,2007\n",
        "age,result,remark\n,,(lost)\n1,positive,\n2,negative,\n",
    ],
)
def test_a_first_row_of_data_is_not_a_header(tmp_path, text, form):
    assert len(read_cells(form(text, tmp_path), "survey").frame) == text.count("\n") - 1


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Measles survey\n,age,positive,tested", "(column A),age,positive,tested"),
        ("Year,2019\n,age,positive,tested", "(column A),age,positive,tested"),
        ("Table 1,Zambia\nage,,positive,tested", "age,(column B),positive,tested"),
        ("Table 1,Zambia\nage,positive", "age,positive"),
        ("Person,,Serology,\nid,age,positive,tested", "id,age,positive,tested"),
        (",Male,,Female,\nage,mpos,%,ppos,%", "age,mpos,Male %,ppos,Female %"),
        ("Survey\nage,cases,remark,remark", "age,cases,remark,remark"),
    ],
)
def test_names_that_work_alone_are_kept(tmp_path, header, names):
    assert ",".join(read_cells(as_text(text_with(header), tmp_path), "survey").frame.columns) == names
