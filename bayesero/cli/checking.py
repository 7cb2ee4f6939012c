"""What `bayesero check` prints."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from bayesero.cli.advice import as_flag
from bayesero.cli.terminal import aligned, say, worded_for_flags
from bayesero.core.errors import counted
from bayesero.tables.checking.inspection import KINDS, TABLE_NAMES, Account
from bayesero.tables.options import ReadingOptions

_TOTALS = ("count", "positive", "tested", "cases")
# For each kind, the fits that take it. A word in capitals, other than FILE, is a further table.
_NEXT = {
    "serology": {"Next": "coverage FILE", "Or, with several surveys": "waning FILE"},
    "prevalence": {"Next": "catalytic FILE"},
    "vaccination": {"Next": "projection FILE", "Or, with serology": "catalytic SEROLOGY --vaccination FILE"},
    "cases": {"Next": "catalytic --cases FILE"},
    "outbreak": {"Next": "efficacy FILE COVERAGE"},
    "coverage": {"Next": "efficacy CASES FILE"},
    "population": {"Next": "catalytic --cases CASES --population FILE"},
}
_DESCRIBED = {"serology": "FILE", "prevalence": "FILE", "vaccination": "--vaccination FILE"}
_BY_TABLE = {*ReadingOptions.__annotations__, "design_effect"} - {"codes", "thousands"}


def show_account(account: Account, file: Path, rows: int) -> None:
    others = ", ".join(kind for kind in KINDS if kind != account.kind)
    if account.kind is None:
        say(f"The kind of table is not clear. To name it, add --as and one of: {others}.\n")
    else:
        say(f"Read as {KINDS[account.kind].description}. For another kind, add --as and one of: {others}.\n")
    say("\n".join(aligned([("", name, fact) for name, fact in account.facts.items()])))
    if account.columns:
        say("\nColumns")
        say("\n".join(aligned([("", header, "is", role) for header, role in account.columns.items()])))
    if account.notes:
        say("\nNotes\n" + "\n".join(f"  - {note}" for note in account.notes))
    if account.cautions:
        say("\nCautions\n" + "\n".join(f"  - {caution}" for caution in account.cautions))
    if account.kind is None or account.table is None:
        say(f"\n{counted(len(account.problems), 'problem')}", error=True)
        say("\n".join(f"  - {problem}" for problem in account.problems), error=True)
        if account.kind in _DESCRIBED and any("no 'age' column" in each for each in account.problems):
            say("If there are no ages, the family seroprevalence can still describe the survey.", error=True)
        return
    table = account.table.dropna(axis=1, how="all")
    table = table[[name for name in table if not _idle(name, set(table[name].unique()[:2]))]]
    totals = "".join(f"; {name} totals {table[name].sum():,.0f}" for name in _TOTALS if name in table)
    size = counted(len(table), "distinct row")
    say(f"\nAs the model sees it: {size}{totals}. Ages and dates are in years.")
    cells = [
        [f"{cell:.8g}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in table.head(rows).itertuples(index=False)
    ]
    say("\n".join(aligned([["", *table.columns], *(["", *row] for row in cells)])))
    found = "It can be fitted, with the cautions above" if account.cautions else "No problems found"
    with worded_for_flags(()):  # these are flags already
        say(f"\n{found}. " + "\n".join(_next_commands(account, account.kind, file)))
    say(KINDS[account.kind].tell(account.table))


def _next_commands(account: Account, kind: str, file: Path) -> Iterator[str]:
    """Each reads the file as it was just read, and leaves any other table alone."""
    path = shlex.quote(f"./{file}" if str(file).startswith("-") else str(file))
    # Only the model of several surveys takes an age at vaccination.
    commands = {"Next": "waning FILE"} if "vaccination_age" in account.options else _NEXT[kind]
    if kind in _DESCRIBED and not account.options.keys() & {"vaccination_age", "survey_year"}:
        commands = commands | {"Or, for the shares alone": f"seroprevalence {_DESCRIBED[kind]}"}
    for opening, command in commands.items():
        several = sum(word.isupper() for word in command.split()) > 1
        words = ["bayesero fit", command.replace("FILE", path)]
        for name, given in account.options.items():
            value = given[0] if name == "join" and len(given) == 1 else given
            if several and name in _BY_TABLE:
                value = {TABLE_NAMES.get(kind, kind): value}
            try:
                words.append(as_flag(name, value))
            except ValueError:  # such as inf, which has no spelling that is safe to paste
                words.append(f"--{name.replace('_', '-')} ...")
        yield f"{opening}: {' '.join(words)}"


def _idle(name: str, values: set[object]) -> bool:
    """Readers fill these columns in when the file has none."""
    return (name, values) in (("group", {""}), ("stratum", {""}), ("survey_year", {0}))
