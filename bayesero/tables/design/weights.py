"""Survey weights: which column holds them, and what is doubtful in their values."""

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.design.body_weight import AgeSpans, BodyWeight, as_body_weight
from bayesero.tables.design.finding import empty, mapped, ranked, set_aside
from bayesero.tables.evidence import design_names as names
from bayesero.tables.formats.cells import row_list
from bayesero.tables.table import Table
from bayesero.tables.values.headers import plain

_MILLION = 1e6
# Extreme: this many times the weight that nearly all are within, and this share of the squared weights.
_NEARLY_ALL, _FAR_ABOVE, _SWAYING = 0.95, 5, 0.2
_UNWEIGHTED = "The results describe the sample, and may not hold for its population."


def read_weights(
    table: Table,
    ages: AgeSpans | None,
    clusters: np.ndarray | None,
    *,
    ranking: names.Ranking,
    presumed: bool,
) -> np.ndarray | None:
    """If weights are `presumed`, a column called 'weight' is never passed over for what it seems to hold."""
    lookalikes = _lookalikes(table)
    bare = [header for header in lookalikes if plain(header) in names.BARE_WEIGHTS]
    bodily = {header: like for header in bare if (like := as_body_weight(table, header, ages, clusters))}
    if given := mapped(table, "weight"):
        header = table.choose("weight", given)
    else:
        header = _choose(table, lookalikes, bodily, ranking=ranking, presumed=presumed)
    for blank in [*table.matches("weight"), *empty(table, ranking)]:
        if not table.profile(blank).levels and header in (None, blank):
            told = f"{blank!r} is empty, so the table is read without weights."
            if given or clusters is not None or plain(blank) not in names.BARE_WEIGHTS:
                table.caution(f"{told} {_UNWEIGHTED} Fill it in, or give weights=False.")
            else:  # nothing says that it was for survey weights
                table.note(told)
            return None
    if header is None:
        return None
    weights = _values(table, header)
    table.reject(
        weights < 0,
        header,
        "is negative. A survey weight must be 0 or more. If it is something else, give weights=False.",
    )
    scale = ", in millionths" if _in_millionths(table, header) else ""
    doubt = "If it is something else, such as body weight," if header in bare else "To do without,"
    table.note(
        f"{header!r} is read as the survey weight of each person in its row{scale}. {doubt} give "
        "weights=False."
    )
    if not given:
        _tell_rivals(table, header, [each for each in lookalikes if each != header and each not in bodily])
    return weights


def _lookalikes(table: Table) -> list[str]:
    named = [header for header in table.free() if names.suggests_weight(header)]
    return [header for header in named if table.profile(header).levels]


def _choose(
    table: Table,
    lookalikes: list[str],
    bodily: dict[str, BodyWeight],
    *,
    ranking: names.Ranking,
    presumed: bool,
) -> str | None:
    listed = [header for header in lookalikes if presumed and plain(header) in names.LISTED_WEIGHTS]
    usable = {header for header in lookalikes if table.profile(header).figures or header in listed}
    ranks = [[each for each in rank if each in usable - bodily.keys()] for rank in ranked(table, ranking)]
    best = next(filter(None, ranks), [])
    if best and all(_proportional(table, best[0], other) for other in best[1:]):
        return table.choose("weight", best[:1])
    if best and set(best) <= set(listed):
        return table.choose("weight", best)
    if best:
        choices = " or ".join(f"columns={ {'weight': each}!r}" for each in best)
        table.caution(
            f"{listing(map(repr, best))} could each be the survey weight, so none is used. {_UNWEIGHTED} "
            f"Choose with {choices}."
        )
        return None
    for header, like in bodily.items():
        how = "rises with age, and " if like is BodyWeight.RISING else ""
        doubt = f"{how}could be each person's body weight"
        fixes = (
            f"If it is, give weights=False. If it is a survey weight, give columns={ {'weight': header}!r}."
        )
        if header not in listed:
            table.caution(f"{header!r} {doubt}, so it is not used. {fixes}")
            continue
        if like is BodyWeight.RISING:
            table.ask(header, f"{doubt}. {fixes}")
        else:
            table.caution(f"{header!r} is used as a survey weight, but {doubt}. {fixes}")
        return table.choose("weight", [header])
    if others := [header for header in lookalikes if header not in bodily]:
        table.caution(
            f"{others[0]!r} looks like a survey weight, and is not used. If it is one, give "
            f"columns={ {'weight': others[0]}!r}; if not, ignore={others!r}."
        )
    return None


def _proportional(table: Table, header: str, other: str) -> bool:
    first, second = table.profile(header).numbers, table.profile(other).numbers
    if len(first) != len(second) or not np.nansum(second) > 0:
        return False
    return bool(np.allclose(first, second * np.nansum(first) / np.nansum(second), rtol=0.01))


def _tell_rivals(table: Table, header: str, others: list[str]) -> None:
    rivals = [other for other in others if not _proportional(table, header, other)]
    if not rivals:
        return
    told = (
        f"{header!r} is the weight that is used, and not {listing(map(repr, rivals), 4)}. For another, give "
        f"columns={ {'weight': rivals[0]}!r}."
    )
    if {plain(each) for each in (header, *rivals)} <= names.CONVENTIONAL:
        table.note(told)
    else:
        table.caution(f"{told} To confirm this one, give columns={ {'weight': header}!r}.")


def _in_millionths(table: Table, header: str) -> bool:
    """Unless the user has divided already."""
    return plain(header) in names.IN_MILLIONTHS and table.profile(header).largest > 1000


def _values(table: Table, header: str) -> np.ndarray:
    return table.numbers(header) / (_MILLION if _in_millionths(table, header) else 1)


def caution_switched_off(table: Table) -> None:
    """After weights=False, which is also how to say that 'weight' is a body's."""
    set_aside(table, "weight")
    given = mapped(table, "weight")
    if plainly := [each for each in (*given, *_lookalikes(table)) if plain(each) not in names.BARE_WEIGHTS]:
        unmap = "take it out of columns= and " if plainly[0] in given else ""
        table.caution(
            f"{plainly[0]!r} looks like a survey weight, which weights=False leaves unused. {_UNWEIGHTED} "
            f"If that is meant, {unmap}give ignore={plainly!r}."
        )


def caution_not_taken(table: Table) -> None:
    """For a table from which no design is read."""
    if found := _lookalikes(table):
        table.caution(
            f"If {found[0]!r} is a survey weight, note that this calculation takes no weights from this "
            f"table. {_UNWEIGHTED} If that is meant, give ignore={found!r}."
        )


def leave_out_unweighted(table: Table, keys: pd.DataFrame, people: np.ndarray) -> None:
    """Call it after the other omissions, since those who were not tested often have no weight either."""
    if "weight" not in keys:
        return
    missing = keys["weight"].isna().to_numpy()
    if (lost := missing & table.kept & (people > 0)).any():
        table.caution(
            f"{table.found['weight']!r} is empty in {row_list(table.cells.rows[lost])}. Rows with no weight "
            "are left out. Fill it in, or write 0 for people who are not part of the sample."
        )
    table.leave_out(missing, "with no weight", people)
    table.leave_out((keys["weight"] == 0).to_numpy(), "with a weight of zero", people, lost=False)


def review_weights(table: Table, cells: pd.DataFrame, count: str) -> pd.DataFrame:
    header = table.found["weight"]
    if cells["weight"].min() == cells["weight"].max():
        table.note(f"{header!r} is the same for everyone, so it changes nothing.")
        return cells.drop(columns="weight")
    # Weights are scaled within these, so one that is large only beside another's does no harm.
    surveys = cells.groupby([name for name in ("group", "survey_year") if name in cells]).ngroup()
    weight = cells["weight"]
    times = weight / weight.groupby(surveys).transform("quantile", _NEARLY_ALL, interpolation="lower")
    far = times > _FAR_ABOVE
    if not far.any():
        return cells
    squares = cells[count] * (weight / weight.groupby(surveys).transform("max")) ** 2
    share = (squares * far).groupby(surveys).transform("sum") / squares.groupby(surveys).transform("sum")
    if (extreme := far & (share > _SWAYING)).any():
        worst = times[extreme].idxmax()
        place, rows = table.cells.located(
            header, np.flatnonzero(table.kept & np.isin(_values(table, header), weight[extreme]))
        )
        joined = "" if place == table.place else f" of {place}"
        typical = weight[surveys == surveys[worst]].median()
        table.caution(
            f"{header!r} is extreme in {row_list(rows)}{joined}: {weight[worst]:.4g}, against a median of "
            f"{typical:.4g}. It is used as it is, so the results lean on very few people. Check it, and trim "
            "it if the survey's own analysts did."
        )
    return cells
