import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesero.core.errors import DataError
from bayesero.tables.reader import Reader
from bayesero.tables.values.codes import EQUIVOCAL, MISSING, NEGATIVE, POSITIVE

PAIRS = [
    *(("1", "0"), ("1.0", "0,0"), ("+", "−"), ("pos", "neg"), ("yes", "no"), ("true", "false"), ("y", "n")),
    *(("positif", "négatif"), ("oui", "non"), ("vrai", "faux"), ("positivo", "negativo"), ("sí", "no")),
    *(("positiv", "negativ"), ("ja", "nein"), ("geimpft", "nicht geimpft"), ("sim", "não")),
    *(("reagente", "não reagente"), ("vacinada", "não vacinada")),
]


def read(cells, codes=None):
    table = Reader({"codes": codes}).open(pd.DataFrame({"result": cells, "id": "x"}), "survey")
    results = table.results("result")
    table.check()
    return results.tolist()


@given(
    st.sampled_from(PAIRS), st.sampled_from([str.lower, str.upper, str.title]), st.text(" \xa0", max_size=2)
)
def test_usual_spellings(pair, case, space):
    cells = [space + case(word) + space for word in (*pair, "douteux", "unknown", "")]
    assert read(cells) == [POSITIVE, NEGATIVE, EQUIVOCAL, MISSING, MISSING]


@given(st.permutations(range(10)), st.sampled_from([int, float, str, "{:02d}".format]))
def test_any_numbering_can_be_declared(numbers, form):
    codes = dict(zip(("positive", "negative", "equivocal", "missing"), numbers, strict=False))
    cells = [form(number) for number in numbers[:4]]
    assert read(cells, codes) == [POSITIVE, NEGATIVE, EQUIVOCAL, MISSING]
    assert read(cells, {str(number): word for word, number in codes.items()}) == read(cells, codes)


@given(st.text() | st.text("0129+-., ", max_size=5))
def test_any_text_gives_a_result_or_a_data_error(text):
    try:
        [result] = read([text])
    except DataError:
        return
    digits = "".join(letter for letter in text if letter.isdecimal()).strip("0")
    assert (
        (digits, result) == ("1", POSITIVE) if digits else result in (POSITIVE, NEGATIVE, MISSING, EQUIVOCAL)
    )


@pytest.mark.parametrize(
    ("cells", "codes", "message"),
    [
        ([1, 2], None, "'2' is a code.*codes="),
        ([1, 2], {"positive": 2}, "'1' is a code"),
        ([0, 1, 2], {"positive": 1, "negative": 2}, "'0' is a code"),
        (["1", "0", "-"], None, "negative or not tested"),
        (["not positive"], None, "cannot be read"),
        (list(range(20)), None, "cut-off"),
        ([1], {"positive": 1, "negative": "1.0"}, "two meanings"),
        ([1], {"equivocal": "negative"}, r"write codes=\{'negative': 'equivocal'\}"),
        ([1], {"postive": 1}, "neither is positive"),
    ],
)
def test_refusals(cells, codes, message):
    with pytest.raises(DataError, match=message):
        read(cells, codes)


def test_codes_add_to_the_usual_words():
    assert read([1, 0, 9], {"missing": [8, 9]}) == [POSITIVE, NEGATIVE, MISSING]
    assert read(["pos", "equivocal"], {"negative": "equivocal"}) == [POSITIVE, NEGATIVE]


def test_codes_per_column():
    codes = {"positive": 1, "negative": 2, "missing": 9, "mumps": {"positive": 2, "negative": 1}}
    frame = pd.DataFrame({"measles": [1, 2], "Oreillons": [1, 2], "age": [9, 99]})
    table = Reader({"codes": {**codes, "age": {"missing": 99}}}).open(frame, "survey")
    assert table.results(table.require("measles")).tolist() == [POSITIVE, NEGATIVE]
    assert table.results(table.require("mumps")).tolist() == [NEGATIVE, POSITIVE]
    assert table.numbers("age").tolist() == pytest.approx([9, float("nan")], nan_ok=True)
