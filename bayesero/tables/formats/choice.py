"""Which table is meant, in a file that holds several."""

from bayesero.core.errors import DataError, listing
from bayesero.tables.values.headers import plain


def named(sheet: str | int, titles: list[str], place: str, noun: str) -> str:
    """The title that `sheet=` refers to. `noun` is what the file holds: 'sheet' or 'table'."""
    if str(sheet) in titles:
        return str(sheet)
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return titles[sheet]
    close = [title for title in titles if title.strip().casefold() == str(sheet).strip().casefold()]
    if len(close) != 1:
        raise DataError(f"{place} has no {noun} {sheet!r}. Its {noun}s are {listing(map(repr, titles), 40)}.")
    return close[0]


def only(titles: list[str], name: str, place: str, noun: str) -> str:
    """Without `sheet=`: the one title, or the one that is the table's own name."""
    chosen = titles if len(titles) == 1 else [title for title in titles if plain(title) == plain(name)]
    if len(chosen) != 1:
        raise DataError(
            f"{place} has data in several {noun}s: {listing(map(repr, titles), 40)}. Choose one with "
            f"sheet={titles[0]!r}, or for this table alone with sheet={{{name!r}: {titles[0]!r}}}."
        )
    return chosen[0]
