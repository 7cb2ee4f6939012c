"""Reads a small table as `bayesero check` does. In its text, a bar ends each row."""

from pathlib import Path

from advice import in_python

from bayesero.tables.checking.inspection import KINDS, inspect_table


class Checked:
    def __init__(self, folder):
        self.folder = Path(folder)

    def account(self, text, kind=None, name="table.csv", **options):
        path = self.folder / name
        path.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return inspect_table(path, kind, options)

    def __call__(self, text, kind=None, cautions=0, **options):
        """The closing sentence of a table that has no problem, and this many cautions."""
        account = self.account(text, kind, **options)
        assert account.problems == []
        assert len(account.cautions) == cautions, account.cautions
        return KINDS[account.kind].tell(account.table)

    def question(self, text, kind=None, **options):
        problems = self.account(text, kind, **options).problems
        assert problems
        return "\n".join(problems)

    def answers(self, text, kind=None, **options):
        """The closing sentence after following each option that the question offers."""
        offered = in_python(self.question(text, kind, **options))
        accounts = [self.account(text, kind, **(options | each)) for each in offered]
        assert [account.problems for account in accounts] == [[]] * len(accounts)
        return [KINDS[account.kind].tell(account.table).split(", ")[0] for account in accounts]
