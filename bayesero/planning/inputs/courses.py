"""Which of a scenario's routine doses are periods of one dose.

A child has one turn for a dose, and gets it with the coverage of the period in which that turn falls. So the
periods of a dose add up, where separate doses act independently.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, pairwise, permutations, product

from bayesero.core.doses import Dose, rounds_of
from bayesero.planning.inputs.scenarios import Scenario

_GIVEN = ("start_month", "end_month")
_BORN = ("born_after_month", "born_by_month")


@dataclass(frozen=True)
class Period:
    """When a dose has been moved later, no turn comes for the first `wait` months of the period.

    When it has been moved earlier, `wait` is negative, and that many months of turns are overdue.
    """

    dose: Dose
    wait: float = 0


type Course = tuple[Period, ...]


@lru_cache(maxsize=256)
def courses(doses: tuple[Dose, ...], has_history: bool) -> tuple[Course, ...]:
    """The same in whatever order the doses are listed."""
    listed = _plain(doses)
    if has_history:  # the fit holds the past: its dose was given up to month 0, and no other was
        to_come = [replace(dose, start_month=dose.start_month or 0) for dose in listed if dose.end_month != 0]
        listed = [Dose(end_month=0), *to_come]
    return tuple(_periods(each) for each in _join_moved(_join_same_ages(_mend_cuts(listed))))


def timing_of(dose: Dose) -> Dose:
    names = ("shift_months", "age_months", "delay", "scale_months", "shape")
    return Dose(**{name: getattr(dose, name) for name in names})


def is_unedited(dose: Dose) -> bool:
    """Whether it is the fitted dose, for some months and cohorts at least."""
    return all(_unlimited(each) == Dose() for each in _plain([dose]))


def holds_the_past(course: Course) -> bool:
    """Where the fit has a history, this is true only of the fitted dose and what continues it."""
    return any(period.dose.start_month is None for period in course)


def replacements(found: Sequence[Course]) -> list[int]:
    """The months in which one dose ends and another begins for the same cohorts. They may be meant as one."""
    months = set()
    for old, new in permutations([[period.dose for period in course] for course in found], 2):
        last = max(_span(dose, _GIVEN)[1] for dose in old)
        first = min(_span(dose, _GIVEN)[0] for dose in new)
        if last == first and any(_shared(pair, _BORN)[0] < last for pair in _pairs_sharing_cohorts(old, new)):
            months.add(int(last))
    return sorted(months)


def short_pauses(course: Course) -> list[int]:
    """Where a period ends and the next begins a month later, as when both months were meant to count."""
    doses, months = [period.dose for period in course], set()
    for axis, other in ((_GIVEN, _BORN), (_BORN, _GIVEN)):
        for old, new in permutations(doses, 2):
            end, shared = _span(old, axis)[1], _shared((old, new), other)
            if _span(new, axis)[0] - end != 1 or shared[0] >= shared[1]:
                continue
            if not any(_covers(dose, axis, (end, end + 1)) for dose in doses):
                months.add(int(end))
    return sorted(months)


def short_overlaps(doses: Sequence[Dose]) -> list[int]:
    """Where a dose ends a month after another at the same ages begins, which makes them separate doses."""
    months = set()
    for axis, other in ((_GIVEN, _BORN), (_BORN, _GIVEN)):
        for old, new in permutations(_plain(doses), 2):
            (first, end), start, shared = _span(old, axis), _span(new, axis)[0], _shared((old, new), other)
            if timing_of(old) == timing_of(new) and first < start == end - 1 and shared[0] < shared[1]:
                months.add(int(start))
    return sorted(months)


def same_past(one: Scenario, other: Scenario) -> bool:
    """Whether they say the same of the months before month 0, however that is written."""
    doses = _plain(one.doses), _plain(other.doses)
    limits = [
        [month for month in _edges([*doses[0], *doses[1]], axis) if month < 0] for axis in (_GIVEN, _BORN)
    ]
    for given, born in product(*(pairwise([*edges, 0]) for edges in limits)):
        offered = [
            Counter(_unlimited(d) for d in each if _covers(d, _GIVEN, given) and _covers(d, _BORN, born))
            for each in doses
        ]
        if born[0] < given[1] and offered[0] != offered[1]:
            return False
    rounds = [
        Counter(
            (month, c.coverage, c.age_months, c.success)
            for c in each.campaigns
            if c.coverage
            for month in rounds_of(c, 0)
        )
        for each in (one, other)
    ]
    return rounds[0] == rounds[1]


def _plain(doses: Iterable[Dose]) -> list[Dose]:
    """Without the doses that nobody gets, and the edits that change nothing."""
    return [
        replace(
            dose,
            shift_months=dose.shift_months or None,
            relative_coverage=None if dose.relative_coverage == 1 else dose.relative_coverage,
        )
        for dose in doses
        if 0 not in (dose.coverage, dose.relative_coverage)
    ]


def _mend_cuts(doses: Sequence[Dose]) -> list[Dose]:
    """Join neighbours that differ in nothing but their limits."""
    for axis in (_BORN, _GIVEN, _BORN):
        mended: list[Dose] = []
        for dose in sorted(doses, key=lambda dose: (_span(dose, axis), repr(dose))):
            first, last = _span(dose, axis)
            for n, earlier in enumerate(mended):
                if _span(earlier, axis)[1] == first and _limited(earlier, axis, (first, last)) == dose:
                    mended[n] = _limited(dose, axis, (_span(earlier, axis)[0], last))
                    break
            else:
                mended.append(dose)
        doses = mended
    return list(doses)


def _join_same_ages(doses: Sequence[Dose]) -> list[list[Dose]]:
    def order(dose: Dose) -> tuple[float, float, float, str]:
        reach = dose.coverage or dose.relative_coverage or 1
        return _span(dose, _GIVEN)[0], _span(dose, _BORN)[0], -reach, repr(dose)

    found: list[list[Dose]] = []
    for dose in sorted(doses, key=order):
        for course in found:
            if timing_of(course[0]) == timing_of(dose) and _apart(course, [dose]):
                course.append(dose)
                break
        else:
            found.append([dose])
    return found


def _join_moved(found: list[list[Dose]]) -> list[list[Dose]]:
    """The fitted ages, moved for a time or for some cohorts, are still one dose. The nearest join first."""

    def distance(pair: tuple[list[Dose], list[Dose]]) -> float:
        return min(abs(_shift(one) - _shift(other)) for one, other in product(*pair))

    while True:
        fitted = [course for course in found if course[0].age_months is None]
        pairs = [pair for pair in combinations(fitted, 2) if _apart(*pair)]
        if not pairs:
            return found
        kept, joined = min(pairs, key=distance)
        kept.extend(joined)
        found = [course for course in found if course is not joined]


def _periods(doses: Sequence[Dose]) -> Course:
    if len(set(map(_shift, doses))) == 1:
        return tuple(map(Period, doses))
    return tuple(
        period
        for born in pairwise(_edges(doses, _BORN))
        for period in _with_waits([_limited(d, _BORN, born) for d in doses if _covers(d, _BORN, born)])
    )


def _with_waits(doses: Sequence[Dose]) -> Iterator[Period]:
    """For the same cohorts. A turn is dated by when it would have come, had the dose not been moved."""
    served, ended = -math.inf, -math.inf
    for dose in sorted(doses, key=lambda dose: _span(dose, _GIVEN)):
        start, end = _span(dose, _GIVEN)
        if start > ended:  # turns that come during a pause are lost
            served = max(served, start - _shift(dose))
        yield Period(dose, 0 if dose.start_month is None else served + _shift(dose) - start)
        served, ended = max(served, end - _shift(dose)), end


def _apart(these: Sequence[Dose], those: Sequence[Dose]) -> bool:
    """Whether no cohort is offered one of each in the same month."""
    for pair in _pairs_sharing_cohorts(these, those):
        start, end = _shared(pair, _GIVEN)
        if max(start, _shared(pair, _BORN)[0]) < end:
            return False
    return True


def _pairs_sharing_cohorts(these: Sequence[Dose], those: Sequence[Dose]) -> Iterator[tuple[Dose, Dose]]:
    for pair in product(these, those):
        after, by = _shared(pair, _BORN)
        if after < by:
            yield pair


def _shift(dose: Dose) -> float:
    return dose.shift_months or 0


def _span(dose: Dose, axis: tuple[str, str]) -> tuple[float, float]:
    first, last = (getattr(dose, name) for name in axis)
    return -math.inf if first is None else first, math.inf if last is None else last


def _shared(doses: Sequence[Dose], axis: tuple[str, str]) -> tuple[float, float]:
    firsts, lasts = zip(*(_span(dose, axis) for dose in doses), strict=True)
    return max(firsts), min(lasts)


def _edges(doses: Sequence[Dose], axis: tuple[str, str]) -> list[float]:
    return sorted({-math.inf, math.inf, *(month for dose in doses for month in _span(dose, axis))})


def _covers(dose: Dose, axis: tuple[str, str], span: tuple[float, float]) -> bool:
    first, last = _span(dose, axis)
    return first <= span[0] and span[1] <= last


def _limited(dose: Dose, axis: tuple[str, str], span: tuple[float, float]) -> Dose:
    limits = [None if math.isinf(month) else int(month) for month in span]
    return replace(dose, **dict(zip(axis, limits, strict=True)))  # type: ignore[arg-type]


def _unlimited(dose: Dose) -> Dose:
    return replace(dose, start_month=None, end_month=None, born_after_month=None, born_by_month=None)
