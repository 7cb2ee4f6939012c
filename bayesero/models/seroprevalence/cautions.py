"""What could make a survey's estimates stand for less than they seem to."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, counted, listing
from bayesero.core.priors import Prior, in_scipy
from bayesero.models.seroprevalence.averages import Average
from bayesero.models.seroprevalence.design import Design, ratio
from bayesero.tables.kinds.any_results import are_apart

_FALSE_ALARM = 0.05
_MOVES = 0.01
_MANY_UNKNOWN = 0.1
_OTHER_UNIT = 200  # no design makes one part's mean weight this many times another's


def check_standardised(design: Design) -> None:
    """A part of the population in which nobody was sampled has no estimate to weigh."""
    if not (unsampled := _unsampled(design, design.exists)):
        return
    pooled = design.shape[0] > 1 and design.exists.any(axis=0).all()
    raise DataError(
        f"Nobody has a result{unsampled}, where population= has people, so the results cannot be "
        f"standardised. Use wider bands with bands={', or pooling=' + repr('partial') if pooled else ''}."
    )


def _unsampled(design: Design, known: np.ndarray) -> str:
    if (population := design.recipe.tables.get("population")) is None:
        return ""
    known = np.broadcast_to(known, (design.grouping.size, *design.shape[1:]))
    cells = population.assign(**dict(zip(design.antigens, known.reshape(len(population), -1).T, strict=True)))
    covered = cells.groupby(["group", "part"])[list(design.antigens)].transform("any").to_numpy()
    gaps = np.argwhere((~covered & (population[["population"]].to_numpy() > 0)).reshape(known.shape))
    others = f" (nor in {counted(len(gaps) - 1, 'other cell')})" if len(gaps) > 1 else ""
    return f"{design.name(*gaps[0])}{others}" if len(gaps) else ""


def design_notes(design: Design) -> Iterator[str]:
    empty = ~design.exists.any(axis=(0, 2))
    if empty.any():
        yield f"Nobody is aged {listing(np.array(design.labels)[empty])}, so there is no estimate there."
    if design.results.weighted:
        yield (
            "Survey weights make a pseudo-likelihood, in which each band of each group counts as its own "
            "effective sample size. Averages over bands and groups use the weights as given."
        )
    if design.results.weighted and not design.results.clustered and "design_effect" not in design.table:
        yield "No clusters are given, so intervals are too narrow if people were sampled in clusters."
    if design.shape[0] > 1 and "population" not in design.recipe.tables and not design.results.weighted:
        yield (
            f"The total weighs each {design.grouping.by} by the number sampled. If that is not in proportion "
            "to its people, give population= or a weight column."
        )
    if design.dims:
        yield (
            "Each antigen is estimated by itself. A contrast between two of them ignores that they may be "
            "the same people's results, so its interval is too wide if they tend to agree, and "
            "may be too narrow if they tend to differ."
        )


def doubts(design: Design) -> Iterator[Caution]:
    yield from _years(design)
    if unsampled := _unsampled(design, design.size > 0):
        yield Caution(
            "data",
            f"Nobody has a result{unsampled}, so the standardised results rest there on the other groups. "
            "Wider bands would avoid that.",
        )
    yield from _missing_bands(design)
    yield from _unlike_weights(design)
    yield from _unknown_results(design)
    yield from _beyond_the_test(design)


def _years(design: Design) -> Iterator[Caution]:
    years = design.table.groupby("group")["survey_year"]
    if years.nunique().max() > 1:
        by = [*design.grouping.columns, "survey_year"]
        yield Caution(
            "assumption",
            f"The surveys of {listing(np.unique(design.table['survey_year']).astype(int))} are pooled, so "
            f"each estimate is an average over their people, after any weights. To keep them apart, give "
            f"by={by if by[1:] else by[0]!r}. If they are one survey, put the column of years in ignore=.",
        )


def _missing_bands(design: Design) -> Iterator[Caution]:
    people = np.bincount(design.place, design.table["count"], design.size[..., 0].size).reshape(
        design.shape[:2]
    )
    expected = np.outer(people.sum(axis=1), people.sum(axis=0)) / people.sum()
    gaps = np.argwhere((people == 0) & (np.exp(-expected) * expected.size < _FALSE_ALARM))
    if len(gaps) and "population" not in design.recipe.tables:
        others = f" (nor in {counted(len(gaps) - 1, 'other cell')})" if len(gaps) > 1 else ""
        yield Caution(
            "assumption",
            f"Nobody was sampled{design.name(*gaps[0])}{others}, so the groups' overall results are for "
            "different ages, and may differ for that reason alone. To compare them, narrow bands= to the "
            "ages that all have.",
        )


def _unlike_weights(design: Design) -> Iterator[Caution]:
    """Surveys that are stacked in one table may give their weights in different units."""
    table, known = design.table, design.recipe.tables.get("population")
    if "weight" not in table:
        return
    sums = table.assign(raw=design.raw).groupby(["group", "survey_year"])[["raw", "count"]].sum()
    means = sums["raw"] / sums["count"]
    if known is not None and not known["part"].groupby(known["group"]).first().duplicated().any():
        means /= means.groupby("group").transform("max")  # the population weighs the groups
    if (times := means.max() / means.min()) > _OTHER_UNIT:
        yield Caution(
            "data",
            f"The mean weight is {times:,.0f} times as large in one group or year as in another, which then "
            "counts for almost nothing in an average. If they are separate surveys, scale each one's weights "
            "to add up to its population.",
        )


def _unknown_results(design: Design) -> Iterator[Caution]:
    """Each antigen's average is over those with a result for it, who may be unlike the whole sample."""
    if are_apart(design.table, design.antigens):
        everyone = design.weight
    else:
        everyone = np.bincount(design.place, design.raw, design.size[..., 0].size).reshape(
            -1, design.shape[1], 1
        )
    tested = design.weight.sum(axis=1) > 0
    for group, antigen in np.argwhere(~tested)[:1]:
        yield Caution(
            "data",
            f"Nobody has a result{design.name(group, None, antigen)}, so that antigen's total is of the "
            "other groups alone.",
        )
    if "population" in design.recipe.tables:
        return
    known = everyone * (design.size > 0)
    as_tested, as_sampled = (
        ratio((each * design.observed).sum(axis=(0, 1)), each.sum(axis=(0, 1)))
        for each in (design.weight, known)
    )
    error = np.sqrt(as_tested * (1 - as_tested) / Average.of(design, over_groups=True).size(design))
    absent = 1 - known.sum(axis=(0, 1)) / (everyone * tested[:, None]).sum(axis=(0, 1))
    moved = abs(as_tested - as_sampled) > np.maximum(error, _MOVES)
    if (uneven := moved | ((absent > _MANY_UNKNOWN) & tested.all(axis=0))).any():
        yield Caution(
            "data",
            f"Those with a result for {listing(np.array(design.antigens)[uneven])} differ in age or group "
            "from the whole sample, and the averages are over them alone. To compare antigens, standardise "
            "with population=, or narrow bands=.",
        )


def _beyond_the_test(design: Design) -> Iterator[Caution]:
    """More positives than the sensitivity allows, or fewer than the specificity gives by error."""
    total = Average.of(design, over_groups=True)
    had, whole = design.observed, total.mean(design.observed)
    sizes = design.effective_size
    for name, shares, overall in (("sensitivity", had, whole), ("specificity", 1 - had, 1 - whole)):
        typical, highest = (_accuracy(design, name, level) for level in (0.5, 0.975))
        chance = stats.binom.sf(np.rint(shares * sizes) - 1, np.rint(sizes), highest)
        if (overall > typical + 1e-9).any():
            antigen = int(np.argmax(overall - typical))
            where, share = design.name(antigen=antigen), overall[antigen]
        elif chance.min() * np.count_nonzero(sizes) < _FALSE_ALARM:
            cell = tuple(map(int, np.unravel_index(chance.argmin(), chance.shape)))
            where, share, antigen = design.name(*cell), shares[cell], cell[2]
        else:
            continue
        result, limit = ("positive", "100%") if name == "sensitivity" else ("negative", "0%")
        yield Caution(
            "assumption",
            f"{share:.1%} tested {result}{where}, which is more than a {name} of {typical[antigen]:.1%} "
            f"allows. The estimate is held near {limit}, and its interval is not to be trusted. Check the "
            f"{name}.",
        )


def _accuracy(design: Design, name: str, level: float) -> np.ndarray:
    """By antigen: the value, or this quantile of its prior."""
    given = design.recipe.priors.get(name, 1.0)
    settings = [given.get(each, 1.0) if isinstance(given, dict) else given for each in design.antigens]
    values = [in_scipy(each).ppf(level) if isinstance(each, Prior) else each for each in settings]
    return np.clip(np.array(values, float), 0, 1)
