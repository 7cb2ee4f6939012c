import errno
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayesero as bs
from bayesero.analysis import runner
from bayesero.analysis.schema import bundled_names
from bayesero.cli.advice import as_flags
from bayesero.cli.flags import options_from, split_flags
from toy import sites

pytestmark = pytest.mark.fit
TOY = '[data]\nsites = "sites.csv"\n[model]\nfamily = "toy"\n[fit]\nseed = 1\n'


@pytest.fixture
def bayesero(command, toy_family):
    """The command, in a folder that holds a toy analysis."""
    sites(100).to_csv("sites.csv", index=False)
    Path("toy.toml").write_text(TOY)
    return command


def contents(folder):
    return {
        str(file.relative_to(folder)): file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()
    }


def test_a_run_writes_what_python_would(bayesero, toy_fit):
    status, out, error = bayesero("run", "toy.toml", "--out", "deep/results", "--progress")
    assert status == 0
    assert "The excess is" in out
    assert "Sampling" in error
    assert "Sampling" not in out
    assert set(contents("deep/results")) == {"report.html", "summary.csv", "fit.nc", ".bayesero-results"}
    assert bs.load("deep/results/fit.nc").idata.equals(toy_fit.idata)
    assert list(pd.read_csv("deep/results/summary.csv")["estimate"]) == pytest.approx(
        list(toy_fit.summary()["estimate"])
    )


def test_failed_diagnostics_give_status_3_and_lead_the_output(bayesero):
    status, out, _ = bayesero("run", "toy.toml", "--draws", 20)
    assert status == 3
    assert out.startswith("The fit FAILED")
    assert pd.read_csv("results/summary.csv")["note"].str.startswith("failed diagnostics").all()
    report = Path("results/report.html").read_text()
    assert report.index("Do not use") < report.index("The excess is")


@pytest.mark.slow
def test_several_models_and_bayes_factors(bayesero):
    extra = '[models.line]\n[models."../bent"]\npower = 3\n'
    extra += '[[bayes_factors]]\nparameter = "excess"\nvalue = 0.15\n'
    Path("toy.toml").write_text(TOY + extra)
    status, out, _ = bayesero("run", "toy.toml", "--cores", 1)
    assert status == 0
    assert "predicts best" in out
    assert {"line/fit.nc", "bent/report.html", "comparison.csv", "report.html"} <= set(contents("results"))
    assert list(pd.read_csv("results/bayes_factors.csv")["model"]) == ["line", "../bent"]
    head = Path("results/line/report.html").read_text().partition("<h2")[0]
    assert "excess = 0.15" in head

    Path("results/mine.txt").write_text("keep")
    assert bayesero("fit", "toy", "sites.csv", "--method", "mle", "--force")[0] == 0
    assert set(contents("results")) == {
        "report.html",
        "summary.csv",
        "fit.nc",
        "mine.txt",
        ".bayesero-results",
    }


@pytest.mark.slow
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interrupt_or_a_full_disk_leaves_earlier_results_whole(bayesero, monkeypatch, fault):
    def fail(*_):
        raise fault

    bayesero("run", "toy.toml", "--method", "mle")
    before = contents("results")
    monkeypatch.setattr(runner, "report", fail)
    status, _, error = bayesero("run", "toy.toml", "--method", "map", "--force")
    assert status in (1, 130)
    assert "Traceback" not in error
    assert contents("results") == before


@pytest.mark.slow
def test_a_report_that_fails_to_draw_does_not_lose_the_fit(bayesero, monkeypatch):
    bayesero("run", "toy.toml", "--method", "mle")
    monkeypatch.setattr(runner, "report", lambda *_: 1 / 0)
    status, _, error = bayesero("run", "toy.toml", "--method", "map", "--force")
    assert status == 1
    assert "The report could not be made" in error
    assert bs.load("results/fit.nc").method == "map"
    assert not Path("results/report.html").exists()


def test_the_folder_is_checked_before_fitting(bayesero, monkeypatch):
    monkeypatch.setattr(runner, "run_batch", None)
    Path("results").mkdir()
    Path("results/report.html").write_text("earlier")
    for out, message in {
        "results": "--force",
        "sites.csv/inside": "is a file",
        "x" * 300: "cannot be written",
    }.items():
        status, _, error = bayesero("run", "toy.toml", "--out", out)
        assert status == 2
        assert message in error
    assert contents("results") == {"report.html": b"earlier"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOY + "sed = 2", "In fit: Unknown key 'sed'. Did you mean 'seed'?"),
        (TOY + "[prior]", "Did you mean 'priors'?"),
        (TOY + 'draws = "many"', "fit.draws is 'many', but must be a whole number"),
        (TOY + "[priors]\nexces = 0.1", "Did you mean 'excess'?"),
        (TOY + '[priors]\nexcess = { distribution = "os.system" }', "Unknown distribution"),
        (TOY + "[[bayes_factors]]\nvalue = 0", "bayes_factors.1.parameter is missing"),
        (TOY + '[[bayes_factors]]\nparameter = "share"\nvalue = 0', "derived"),
        (TOY + "[models.a]\npowr = 2", "Model 'a': Unknown option of Toy 'powr'"),
        (TOY + "= 3", "line 7"),
        (TOY.replace('"toy"', '"os:system"'), "Unknown family"),
        (TOY.replace('family = "toy"', ""), "needs a family"),
        (TOY.replace("sites =", "site ="), "Did you mean 'sites'?"),
        (TOY.replace("sites.csv", "lost.csv"), "does not exist"),
        (TOY.replace('"sites.csv"', "3"), "a file's path"),
        (
            TOY.replace('"sites.csv"', '{ file = "sites.csv", where = { dose = 7 } }'),
            "no row where 'dose' is '7'",
        ),
        ("", "needs a family"),
    ],
)
def test_a_bad_analysis_file_gets_one_message(bayesero, text, message):
    Path("toy.toml").write_text(text)
    status, out, error = bayesero("run", "toy.toml")
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert error.startswith("Error: toy.toml: ")
    assert message in error
    assert not Path("results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_analysis_file_as_windows_saves_it(bayesero, encoding):
    Path("toy.toml").write_text(
        'title\xa0=\xa0"Équateur"\n' + TOY.replace("toy", "Toy"), encoding=encoding, newline="\r\n"
    )
    assert bayesero("run", "toy.toml", "--method", "mle")[1].startswith("Équateur\n")


@pytest.mark.parametrize(("title", "encoding"), [("Москва", "cp1251"), ("北京市", "gbk")])
def test_another_code_page_is_not_guessed_at(bayesero, title, encoding):
    Path("toy.toml").write_text(f'title = "{title}"\n{TOY}', encoding=encoding)
    status, _, error = bayesero("run", "toy.toml")
    assert status == 2
    assert "not UTF-8" in error


@pytest.mark.slow
def test_users_text_stays_text(bayesero, belgium):
    labels = ["=1+1", "[red]$x_$ <script>", "Kasaï/Est\x1b[2J"]
    pd.concat(belgium.query("age < 4").assign(area=label) for label in labels).to_csv(
        "areas.csv", index=False
    )
    flags = ["--by", "area", "--pooling=none", "--exposure", "constant", "--method", "mle", "--starts", 4]
    status, out, _ = bayesero("fit", "coverage", "areas.csv", *flags)
    assert status == 0
    assert labels[1] in out
    assert "\x1b" not in out
    assert "<script>" not in Path("results/report.html").read_text()
    assert set(pd.read_csv("results/summary.csv")["area"].dropna()) == {"'=1+1", *labels[1:]}
    fit = bs.load("results/fit.nc")
    assert set(fit.idata["optimum"]["area"].values) == set(labels)
    assert bs.plot(fit)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
def test_an_antigen_and_a_column_may_hold_a_slash(bayesero, belgium):
    table = belgium.query("age < 5").rename(columns={"mumps": "HepB s/co"}).assign(**{"a/b": "c/d"})
    table.to_csv("sera.csv", index=False)
    Path("slash.toml").write_text(
        '[data]\nserology = "sera.csv"\n[fit]\nmethod = "mle"\nstarts = 4\nseed = 1\n'
        '[model]\nfamily = "coverage"\nexposure = "constant"\nby = "a/b"\npooling = "none"\n'
        'antigens = ["measles", "HepB s/co", "rubella"]\n[priors]\nseroconversion = { "HepB s/co" = 0.9 }\n'
    )
    status, out, _ = bayesero("run", "slash.toml", "--out", "out")
    assert status == 0 and "%2F" not in out
    summary = pd.read_csv("out/summary.csv").query("parameter == 'seroconversion'").set_index("antigen")
    assert summary.loc["HepB s/co", ["a/b", "estimate"]].tolist() == ["c/d", 0.9]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("Normal(mu=-.5, sigma=.25)", {"distribution": "Normal", "mu": -0.5, "sigma": 0.25}),
        ("Prior('Beta', alpha=2.5, beta=1)", {"distribution": "Beta", "alpha": 2.5, "beta": 1}),
        ("Flat", {"distribution": "Flat"}),
        (".5", 0.5),
    ],
)
def test_a_prior_on_the_command_line_may_be_written_as_in_python(text, meaning):
    assert options_from([("prior", f"x={text}")])[1] == {"x": meaning}


def test_a_prior_on_the_command_line_may_have_lists_or_no_arguments():
    flags = [("prior", "x=Interpolated(x_points=[0, 0.5, 1], pdf_points=[1, 2, 1])"), ("prior", "y=Flat()")]
    assert options_from(flags)[1] == {
        "x": {"distribution": "Interpolated", "x_points": [0, 0.5, 1], "pdf_points": [1, 2, 1]},
        "y": {"distribution": "Flat"},
    }


def test_free_flags():
    words = (
        "a.csv --knots 2,5.5,9 --by 007 --columns age=1 --columns count=N --waning --decimal , --foi=weibull"
    )
    files, flags = split_flags([*words.split(), "--prior", "x=Beta(alpha=2, beta=1)", "--prior", "y=0.5"])
    options, priors = options_from(flags)
    assert files == ["a.csv"]
    assert options == {
        "knots": [2, 5.5, 9],
        "by": "007",
        "columns": {"age": "1", "count": "N"},
        "waning": True,
        "decimal": ",",
        "foi": "weibull",
    }
    assert priors == {"x": {"distribution": "Beta", "alpha": 2, "beta": 1}, "y": 0.5}


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_names())
def test_init_copies_all_that_an_analysis_needs(bayesero, monkeypatch, name):
    monkeypatch.setattr(runner, "run", lambda plan, *_: sys.exit(f"planned {len(plan.credits) > 0}"))
    assert name in bayesero("list")[1]
    assert bayesero("init", name, "mine")[0] == 0
    assert bayesero("init", name, "mine")[0] == 2
    assert bayesero("run", "mine/analysis.toml")[0] == "planned True"


def test_check_shows_every_problem_with_the_rows_that_the_user_sees(bayesero):
    rows = ["Survey 2020", "", "Age;Pos;Tested", "1;3;10", "two;1;5", "3;-1;5", "4;9;5"]
    Path("sera.csv").write_text("\n".join(rows))
    status, out, error = bayesero("check", "sera.csv")
    assert status == 2
    assert "semicolon" in out
    assert all(f"row {number}," in error for number in (5, 6, 7))


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("belgium_mmr", "several antigens"),
        ("simulated_provinces_serology", "one antigen"),
        ("simulated_provinces_vaccination", "vaccination survey"),
        ("simulated_provinces_cases", "cases by age"),
        ("simulated_outbreak_cases", "outbreak"),
        ("simulated_outbreak_coverage", "coverage by birth cohort"),
    ],
)
def test_check_knows_each_kind_of_table(bayesero, name, kind):
    status, out, _ = bayesero("check", bs.datasets.path(name))
    assert status == 0
    assert kind in out.split(".")[0]


@pytest.mark.parametrize(
    "name",
    [
        *("nhanes_2009_2010", "nhanes_2009_2010_design", "hav_bg_1964", "rubella_uk_1986_1987", "chagas2012"),
        *("chik2015", "measles_newhaven_black1959", "parvovirus_be_titres"),
    ],
)
def test_an_outside_survey_reads_as_it_is(bayesero, outside, name):
    assert bayesero("check", outside / f"{name}.csv")[0] == 0


@pytest.mark.parametrize(
    ("name", "column"), [("dhs_first_dose_age", "iso"), ("esen2_measles_serology", "country")]
)
def test_an_outside_file_of_several_countries_is_asked_about(bayesero, outside, name, column):
    status, _, error = bayesero("check", outside / f"{name}.csv")
    assert status == 2
    assert f"--by {column}" in error
    assert bayesero("check", outside / f"{name}.csv", "--by", column)[0] == 0


@pytest.mark.parametrize(
    ("words", "absent"),
    [(["--help"], "numpy"), (["list"], "numpy"), (["check", str(bs.datasets.path("esen_mmr"))], "pytensor")],
)
def test_light_commands_import_no_heavy_library(words, absent):
    command = [sys.executable, "-X", "importtime", "-m", "bayesero", *words]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported
    assert absent not in imported


def test_a_family_lists_its_options_as_flags(bayesero):
    status, out, _ = bayesero("fit", "catalytic", "--help")
    assert status == 0
    assert all(flag in out for flag in ("--foi  ", "--case-ages  ", "--oldest-age  "))
    assert bayesero("fit", "--help")[0] == 0
    assert bayesero("fit")[0] == 2


def test_fit_takes_chosen_rows_and_speaks_of_flags(bayesero):
    table = pd.DataFrame({"iso": [*"AAABBB"], "age": [1, 2, 3] * 2, "positive": [1, 2, 3] * 2, "tested": 9})
    table.to_csv("two.csv", index=False)
    words = ("fit", "catalytic", "two.csv", "--foi", "constant", "--method", "mle", "--force")
    status, _, error = bayesero(*words)
    assert (status, "--where iso=A, fit each with --by iso," in error) == (2, True)
    assert "From 54 sera" in bayesero(*words, "--ignore", "iso")[1]
    assert "From 27 sera" in bayesero(*words, "--where", "iso=B")[1]
    status, _, error = bayesero(*words, "--where", "B")
    assert (status, "--where province=North" in error) == (2, True)
    assert "--maternal takes" in bayesero(*words, "--maternal", "yes")[2]


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Use foi='time', or maternal=True.", "Use --foi time, or --maternal true."),
        ("See case_ages=.", "See --case-ages."),
        ("Choose with columns={'result': 'IgG test'}.", "Choose with --columns result='IgG test'."),
        ("Write Prior('Beta', alpha=2), or 'foi=0.1'.", None),
        ("Give case_ages=(0, 15).", "Give --case-ages 0,15."),
    ],
)
def test_messages_name_flags(message, expected):
    assert as_flags(message, {"foi", "maternal", "case_ages", "columns"}) == (expected or message)
