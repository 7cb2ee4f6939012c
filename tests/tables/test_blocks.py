"""Labels that are typed once for each block of rows."""

import pytest
from checked import Checked

HEADER = "province,age,positive,tested|"
NORTH, SOUTH = "North,1,1,20|,2,2,21|,3,2,22|", "South,1,4,23|,2,5,24|,3,5,24|"
TOTAL = "Total,,19,134"


@pytest.fixture
def check(tmp_path):
    return Checked(tmp_path)


@pytest.mark.parametrize(
    "rows",
    [
        f"{NORTH}{SOUTH}{TOTAL}",
        f"{TOTAL}|{NORTH}{SOUTH}",
        f"{NORTH}{SOUTH},Total,19,134",
        f"{NORTH}{SOUTH},,19,134",
        f"{NORTH}Total North,,5,63|{SOUTH}Total South,,14,71|{TOTAL}",
        f"{NORTH}Sous-total,,5,63|{SOUTH}Sous-total,,14,71|Ensemble,,19,134",
        f"{NORTH},Total,5,63|{SOUTH},Total,14,71|{TOTAL}",
        f"{NORTH}{SOUTH}Total,1,5,43|,2,7,45|,3,7,46",
        *(
            f"{NORTH}{SOUTH}{TOTAL}".replace("|,", f"|{mark},")
            for mark in ('""""', "idem", "〃", "Do.", "''")
        ),
    ],
)
def test_totals_and_ditto_marks_leave_the_blocks_whole(check, rows):
    assert check(HEADER + rows, where={"province": "North"}).startswith("63 people tested, 5 positive")
    assert check(HEADER + rows, where={"province": "South"}).startswith("71 people tested, 14 positive")
    assert check(HEADER + rows, by="province") == "134 people tested, 19 positive, aged 1 to 3, in 2 groups."


def test_a_bare_quotation_mark_loses_no_row_in_silence(check):
    assert "If it is a ditto mark" in check.question(HEADER + (NORTH + SOUTH).replace("|,", '|",'))
    assert check(HEADER + '"North,|upper",1,1,20|South,1,4,23').startswith("43 people")


@pytest.mark.parametrize(
    "rows",
    [
        f"{NORTH}Total,,5,63",
        f"{NORTH}South,1,4,23|South,2,5,24|South,3,5,24",
        f"{NORTH}South,1,4,23|East,2,5,24|West,3,5,24",
        f"{NORTH}{SOUTH}Zambia,,19,134",
        ",1,1,20|North,2,2,21|,3,2,22|,1,4,23|South,2,5,24|,3,5,24",
        "South,1,4,23|,2,5,24|North,2,1,20|,3,2,21|South,3,5,24|North,4,2,22|,5,2,22",
    ],
)
def test_doubtful_blocks_are_a_caution(check, rows):
    assert "'province' is " in " ".join(check.account(HEADER + rows, where={"province": "North"}).cautions)


def test_codes_of_countries_are_no_ditto_marks(check):
    assert check(HEADER + "FR,1,1,20|ID,1,2,21|DO,1,2,22", by="province").endswith("in 3 groups.")
