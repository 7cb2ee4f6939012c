"""What `bayesero check` prints."""

from bayesero.cli.terminal import aligned, say
from bayesero.core.errors import counted
from bayesero.tables.checking.inspection import KINDS, Account

_TOTALS = ("count", "positive", "tested", "cases")
_NEXT = {
    "serology": "bayesero fit coverage FILE, or with several surveys, bayesero fit waning FILE",
    "prevalence": "bayesero fit catalytic FILE",
    "vaccination": "bayesero fit projection FILE, or bayesero fit catalytic SEROLOGY --vaccination FILE",
    "cases": "bayesero fit catalytic --cases FILE",
    "outbreak": "bayesero fit efficacy FILE COVERAGE",
    "coverage": "bayesero fit efficacy CASES FILE",
    "population": "bayesero fit catalytic --cases CASES --population FILE",
}


def show_account(account: Account, rows: int) -> None:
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
    say(f"\n{found}. Next: {_NEXT[account.kind]}")
    say(KINDS[account.kind].tell(account.table))


def _idle(name: str, values: set[object]) -> bool:
    """Readers fill these columns in when the file has none."""
    return (name, values) in (("group", {""}), ("survey_year", {0}))
