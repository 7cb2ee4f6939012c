import pytest

from bayesero.tables.ages import read_ages
from bayesero.tables.reader import Reader

BODY = "province,age,positive,tested\nA,1,3,600\nA,2,4,700\nB,1,5,12\nB,2,6,13\n"


@pytest.fixture
def read(tmp_path):
    def tested_and_notes(text, by=None):
        (tmp_path / "a.csv").write_text(text)
        reader = Reader({}, by)
        table = reader.open(tmp_path / "a.csv", "survey")
        reader.group_labels(table)
        read_ages(table)
        tested = table.counts("tested")
        return tested[table.kept].tolist(), " ".join(reader.finish())

    return tested_and_notes


@pytest.mark.parametrize("by", [None, "province"])
@pytest.mark.parametrize(
    "rows",
    [
        "Total,,18,1325",
        "TOTAL,6,18,1325",
        'Grand total,,18,"1,325"',
        ",All ages,18,1325",
        ",,18,1325",
        ",6,18,1325",
        "Total,,20,1400",
        "A,Total,1,1",
        "Total,1,8,612\nTotal,2,10,713",
        "Total A,,7,1300\nTotal B,,11,25\nTotal,,18,1325",
        "A,Total,7,1300\nB,Total,11,25\nTotal,1,8,612\nTotal,2,10,713\nTotal,Total,18,1325",
    ],
)
def test_totals_are_left_out_with_a_note(read, rows, by):
    tested, notes = read(f"{BODY}{rows}\n", by)
    assert tested == [600, 700, 12, 13]
    assert "Left out" in notes
    assert "row 6" in notes or "rows 6" in notes


def test_a_total_above_its_parts(read):
    assert read(BODY.replace("A,1", "Ensemble,0-2,18,1325\nA,1"))[0] == [600, 700, 12, 13]


def test_a_group_called_total_is_kept_with_a_note(read):
    tested, notes = read(f"{BODY}Total,1,2,9\nTotal,2,3,8\n", "province")
    assert tested == [600, 700, 12, 13, 9, 8]
    assert "Kept rows 6 and 7 as data" in notes


def test_a_row_that_happens_to_equal_the_sums_is_kept_with_a_note(read):
    tested, notes = read(f"{BODY}B,3,18,1325\n")
    assert tested[-1] == 1325
    assert "row 6 equal the sums" in notes


def test_a_word_in_every_row_marks_no_total(read):
    tested, notes = read("sex,age,tested\nall,1,5\nall,2,5\nall,3,10\n")
    assert tested == [5, 5, 10]
    assert "total" not in notes


def test_results_that_add_up_by_chance_make_no_total(read):
    rows = "1,all,1\n2,some,1\n3,all,1\n4,some,1\n5,some,0\n"
    assert read("age,doses,tested\n" + rows)[0] == [1, 1, 1, 1, 0]
