"""Makes advice about one table safe to paste: it leaves other tables alone, and keeps what was given."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesero.tables.advice.arguments import reworded
from bayesero.tables.formats.cells import Cells
from bayesero.tables.options import for_table, names_in, same_table, scoped, split
from bayesero.tables.preparing.columns import meant
from bayesero.tables.values.headers import plain
from bayesero.tables.values.text import text_of

_OPTIONS = ("where", "columns", "ignore", "codes")


@dataclass(frozen=True)
class Advice:
    """For the table `name`. `options` are the whole call's, and `tables` the arguments that were tables."""

    name: str
    options: Mapping[str, Any]
    tables: Collection[str] = ()
    offers_by: bool = True

    def tailored(self, message: str, cells: Cells) -> str:
        def wording(option: str, advised: Any) -> str:
            if advised is None or not (option == "ignore" or isinstance(advised, dict)):
                raise ValueError(advised)
            given = _literal(self.options.get(option) or {})
            if option == "codes":
                return f"codes={_with_codes(given, advised)!r}"
            if option == "ignore":
                return f"ignore={self._with_ignored(given, advised)!r}"
            return f"{option}={self._with_entries(option, given, advised, cells)!r}"

        return reworded(message, _OPTIONS, wording)

    def _scope(self, named: Collection[str]) -> str | None:
        """This table's name as the user writes it; None if advice may go without."""
        names = [*named, *self.tables] if len(self.tables) > 1 else named
        return next((name for name in names if same_table(name, self.name)), None)

    def _with_ignored(self, given: Any, advised: Any) -> Any:
        everywhere, by_table = scoped("ignore", given)
        names, already_scoped = scoped("ignore", advised)
        if already_scoped:
            return advised
        scope = self._scope(by_table)
        entries = everywhere if scope is None else by_table.setdefault(scope, [])
        entries += [name for name in names if name not in entries]
        if everywhere and by_table:
            return [*everywhere, by_table]
        return by_table or everywhere

    def _with_entries(self, option: str, given: Any, advised: dict[Any, Any], cells: Cells) -> dict[Any, Any]:
        shared, by_table = split(given)
        entries, already_scoped = split(advised)
        scope = self._scope([*by_table, *already_scoped])
        entries = next(
            (dict(own) for name, own in already_scoped.items() if same_table(name, self.name)), entries
        )

        def superseded(key: Any, value: Any) -> bool:
            if key in entries:
                return False  # it keeps its place, and takes the new value
            if option == "columns":
                return plain(value) in [plain(header) for header in entries.values()]
            columns = meant(cells, key, for_table(self.options, self.name)) or [key]
            return plain(columns[0]) in map(plain, entries)

        earlier = shared if scope is None else dict(by_table.get(scope, {}))
        if scope in shared:
            # 'cases' is both a table and a role, and one key cannot be both.
            earlier = {scope: shared.pop(scope), **earlier}
        merged = {key: value for key, value in earlier.items() if not superseded(key, value)} | entries
        return merged | by_table if scope is None else shared | by_table | {scope: merged}


def _with_codes(given: Mapping[Any, Any], advised: dict[Any, Any]) -> dict[Any, Any]:
    """A code that has a meaning keeps it."""
    merged = dict(given)
    taken = {text_of(code) for codes in split(given)[0].values() for code in names_in(codes)}
    for key, value in advised.items():
        if isinstance(value, dict):
            column = next((name for name in split(given)[1] if plain(name) == plain(key)), key)
            merged[column] = _with_codes(split(given)[1].get(column, {}), value)
        elif new := [code for code in names_in(value) if text_of(code) not in taken]:
            codes = [*names_in(given.get(key, [])), *new]
            merged[key] = value if codes == names_in(value) else codes
    return merged


def _literal(value: Any) -> Any:
    """With nothing in it, such as a date or an array, that would need an import to paste."""
    if isinstance(value, Mapping):
        return {_literal(key): _literal(each) for key, each in value.items()}
    items = names_in(value)
    if len(items) != 1 or items[0] is not value:
        return [_literal(each) for each in items]
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    is_plain = isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value))
    return value if is_plain else text_of(value)
