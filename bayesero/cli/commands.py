"""The `bayesero` command. Exit status: 0 done, 1 not all written, 2 bad input, 3 failed diagnostics."""

import sys
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from bayesero import datasets
from bayesero.cli.flags import options_from, split_flags
from bayesero.cli.running import carry_out
from bayesero.cli.terminal import aligned, say, worded_for_flags
from bayesero.core.errors import DataError, listing
from bayesero.core.files import is_path
from bayesero.core.installation import ANALYSES, __version__
from bayesero.core.registry import FAMILIES, family_class

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
_FREE_FLAGS = {"allow_extra_args": True, "ignore_unknown_options": True}

Out = Annotated[Path, typer.Option(help="The folder for the report, the summary and the fit.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is already there.")]
Method = Annotated[str | None, typer.Option(help="nuts, map or mle.")]
Seed = Annotated[int | None, typer.Option(help="Makes the result repeatable.")]
Chains = Annotated[int | None, typer.Option(help="NUTS chains.")]
Draws = Annotated[int | None, typer.Option(help="Kept draws for each chain.")]
Tune = Annotated[int | None, typer.Option(help="Tuning steps for each chain.")]
Cores = Annotated[int | None, typer.Option(help="The most cores to use.")]
Backend = Annotated[str | None, typer.Option(help="tape (the default) or pytensor.")]
Progress = Annotated[bool | None, typer.Option(help="Progress bars; by default, in a terminal.")]


def _version(asked: bool) -> None:
    if asked:
        say(f"bayesero {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    _: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Bayesian vaccine epidemiology. To begin: bayesero run belgium_coverage --out results"""


@app.command()
def run(
    analysis: Annotated[str, typer.Argument(help="A TOML file, or a name from 'bayesero list'.")],
    out: Out = Path("results"),
    force: Force = False,
    method: Method = None,
    seed: Seed = None,
    chains: Chains = None,
    draws: Draws = None,
    tune: Tune = None,
    cores: Cores = None,
    progress: Progress = None,
    backend: Backend = None,
) -> None:
    """Run an analysis file."""
    from bayesero.analysis.schema import locate

    settings = {
        "seed": seed,
        "chains": chains,
        "draws": draws,
        "tune": tune,
        "cores": cores,
        "backend": backend,
    }
    carry_out(locate(analysis), {"method": method, **settings}, out, force=force, progress=progress)


@app.command(context_settings=_FREE_FLAGS, add_help_option=False)
def fit(
    context: typer.Context,
    family: Annotated[str | None, typer.Argument(help=f"One of: {', '.join(FAMILIES)}.")] = None,
    out: Out = Path("results"),
    force: Force = False,
    method: Method = None,
    seed: Seed = None,
    chains: Chains = None,
    draws: Draws = None,
    tune: Tune = None,
    cores: Cores = None,
    progress: Progress = None,
    backend: Backend = None,
    explain: Annotated[bool, typer.Option("--help", help="Show this, or a family's own options.")] = False,
) -> None:
    """Fit one model to your own tables.

    Tables follow the family in the order that its model takes them, or are named, as in --cases FILE.
    Every other option of the model or the fit is a flag of the same name; 'bayesero fit FAMILY --help' lists
    them. --where COLUMN=VALUE keeps only those rows, in each table that has the column.

    \b
    bayesero fit coverage survey.xlsx --exposure spline --knots 5 --method mle
    bayesero fit coverage survey.csv --columns age=leeftijd --by province
    bayesero fit catalytic sera.csv --foi constant --prior 'effectiveness=Beta(alpha=16, beta=5)'
    """
    if family is None:
        say(context.get_help(), error=not explain)
        raise typer.Exit(0 if explain else 2)
    from bayesero.analysis.schema import Fitting
    from bayesero.cli.families import family_help, flag_names

    files, flags = split_flags(context.args)
    model = family_class(family)
    if explain:
        say(family_help(family, model))
        raise typer.Exit
    from bayesero.modelling.model import table_names

    tables = table_names(model)
    data = {name: text for name, text in flags if name in tables and is_path(text)}
    free = [name for name in tables if name not in dict(flags)]
    if len(files) > len(free) or not (files or data):
        raise DataError(f"Give {family} a file for {listing(tables)}; {len(files) + len(data)} were given.")
    if len(data) < sum(name in data for name, _ in flags):
        raise DataError(f"Give one file for each of {listing(data)}.")
    options, priors = options_from([flag for flag in flags if flag[0] not in data])
    fitting = {name: options.pop(name) for name in Fitting.model_fields if name in options}
    paths = data | dict(zip(free, files, strict=False))
    content = {
        "data": paths,
        "model": {"family": family, **options},
        "priors": priors,
        "fit": fitting | ({"method": method} if method else {}),
    }
    settings = {
        "seed": seed,
        "chains": chains,
        "draws": draws,
        "tune": tune,
        "cores": cores,
        "backend": backend,
    }
    with worded_for_flags(flag_names(model)):
        carry_out(content, settings, out, force=force, progress=progress)


@app.command(context_settings=_FREE_FLAGS)
def check(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A table, in any format that bayesero reads.")],
    kind: Annotated[
        str | None, typer.Option("--as", help="Its kind; by default, judged by its columns.")
    ] = None,
    rows: Annotated[int, typer.Option(min=0, help="How many rows to show.")] = 8,
) -> None:
    """Show how a table is read, what is left out, and every problem. Fits nothing.

    Like fit, it takes every flag that says how a table is read: --sheet, --columns, --where, --ignore,
    --join, --codes, --cutoffs, --by and so on. It ends with what it understood, in one sentence.
    """
    from bayesero.cli.checking import show_account
    from bayesero.tables.checking.inspection import OPTIONS, inspect_table

    others, flags = split_flags(context.args)
    if others:
        raise DataError(f"check takes one file, but was also given {listing(others)}. Check each in turn.")
    with worded_for_flags(OPTIONS):
        account = inspect_table(file, kind, options_from(flags)[0])
        show_account(account, file, rows)
    raise typer.Exit(2 if account.problems else 0)


@app.command()
def init(
    example: Annotated[str, typer.Argument(help="A name from 'bayesero list'.")],
    folder: Annotated[
        Path | None, typer.Argument(help="Where to put it; by default, under its name.")
    ] = None,
    force: Force = False,
) -> None:
    """Copy an example analysis and its data, to edit."""
    from bayesero.analysis.examples import copy_example

    written = copy_example(example, folder or Path(example), force)
    say(f"Wrote {listing(written)}.\nEdit it, then: bayesero run {written[0]} --out results")


@app.command("list")
def list_bundled() -> None:
    """List the example analyses and tables."""
    titles = {file.stem: tomllib.loads(file.read_text("utf-8"))["title"] for file in ANALYSES.glob("*.toml")}
    say("Analyses, for 'bayesero run NAME' and 'bayesero init NAME':")
    say("\n".join(aligned([("", name, titles[name]) for name in sorted(titles)])))
    say("\nTables, for bayesero.datasets.load(NAME):")
    say("\n".join(f"  {name}" for name in datasets.names()))


def main() -> None:
    try:
        app(prog_name="bayesero")
    except DataError as error:
        say(f"Error: {error}", error=True)
        sys.exit(2)
    except OSError as error:
        say(f"Error: writing failed ({error.strerror or error}). Earlier results are untouched.", error=True)
        sys.exit(1)
