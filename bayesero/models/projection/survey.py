"""The likelihood of a vaccination survey, and its simulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesero.core.doses import Campaign
from bayesero.engine.graph import Tensor, Units
from bayesero.modelling.bands import Nodes, in_months, monthly_nodes
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.likelihoods.counts import observe_cells
from bayesero.modelling.likelihoods.people import Choices
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.survey.design import design_columns
from bayesero.modelling.survey.sampled import Sampled
from bayesero.models.projection.bands import band_labels, display_bands
from bayesero.tables.design.export import export_design
from bayesero.tables.design.options import DESIGN_COLUMNS
from bayesero.tables.kinds.vaccination import RECORD_KEYS

type Shares = Callable[[np.ndarray, np.ndarray], tuple[Tensor, Tensor | None]]

_TINY = 1e-12


@dataclass(frozen=True)
class Programme:
    """What the surveyed children were offered. `reach` is by group and campaign."""

    timing: Shares
    campaigns: Sequence[Campaign]
    reach: Tensor

    def _shares(self, group: np.ndarray, age: np.ndarray) -> tuple[Tensor, Tensor | None]:
        distinct, which = np.unique(np.column_stack([group, age]), axis=0, return_inverse=True)
        behind, ahead = self.timing(distinct[:, 0].astype(int), distinct[:, 1])
        return behind[which], None if ahead is None else ahead[which]

    def routine(self, group: np.ndarray, age: np.ndarray) -> Tensor:
        return self._shares(group, age)[0]

    def between(self, group: np.ndarray, first: np.ndarray, last: np.ndarray) -> Tensor:
        behind, ahead = self._shares(np.tile(group, 2), np.concatenate([first, last]))
        n = len(group)
        rise = behind[n:] - behind[:n]
        return rise if ahead is None else pt.switch(behind[:n] < ahead[:n], rise, ahead[:n] - ahead[n:])

    def by_campaign_alone(self, group: np.ndarray, age: np.ndarray, routine: Tensor) -> Tensor:
        if not self.campaigns:
            return 0.0
        missed = (1 - self.reach[group] * eligible(self.campaigns, age)).prod(axis=-1)
        return (1 - missed) * (1 - routine)


def eligible(campaigns: Sequence[Campaign], age: np.ndarray) -> np.ndarray:
    """Whether a child of each age at the survey was within each campaign's range."""
    then = age[:, None] + [campaign.month for campaign in campaigns]
    first, end = np.array([campaign.age_months for campaign in campaigns]).reshape(-1, 2).T
    return (then >= first) & (then < end)


def has_unplaced(records: pd.DataFrame) -> bool:
    """Whether some children are counted by age at vaccination, with no age at interview."""
    return bool(records["age_lower"].isna().any())


def children_of(recipe: Recipe) -> Sampled:
    return Sampled(recipe.tables["vaccination"], "count", as_one=recipe.grouping.pooling == "complete")


def by_year_of_age(recipe: Recipe) -> tuple[str, Sampled, np.ndarray]:
    """The table's name, its children, and the year of age of each row, at the interview or else the dose."""
    children = children_of(recipe)
    ages = children.table["age_lower"].fillna(children.table["dose_lower"])
    return "vaccination", children, ages.to_numpy().astype(int)


def effective_records(recipe: Recipe) -> pd.DataFrame:
    """Weighted, and with counts cut to those of a simple random sample that would say as much."""
    children = children_of(recipe)
    return children.effective(children.people * children.table["vaccinated"].to_numpy(), children.population)


def observe_survey(g: Builder, children: Sampled, programme: Programme, dated_share: Tensor) -> None:
    """Without a `dated_share`, by group, the likelihood takes as given which doses are dated."""
    records = children.cells.reset_index(drop=True)
    seen = records[records["count"] > 0]
    dated, vaccinated = seen["dose_lower"].notna(), seen["vaccinated"] == 1
    kinds = ((~vaccinated, _unvaccinated), (vaccinated & ~dated, _undated), (dated, _dated))
    chances = [chance(seen[rows], programme, dated_share) for rows, chance in kinds if rows.any()]
    cells = pd.concat([seen[rows] for rows, _ in kinds])
    people = children.rows(g.graph, cells.index.get_indexer(pd.Index(children.cell))).by_cell()
    units = Units("vaccination", pt.log(pt.concatenate(chances)), cells["count"].to_numpy(), rows=people)
    observe_cells(g, units, lambda: _statuses(cells, programme, dated_share))
    placed = records["age_lower"].notna().any()
    # Only with campaigns does the answer rest on one `dated_share` for all ages, which this check tests.
    if placed and (not has_unplaced(records) or (programme.campaigns and g.edition > 1)):
        _add_check(g, children, programme, dated_share)


def _statuses(cells: pd.DataFrame, programme: Programme, dated_share: Tensor) -> Choices:
    """Whether each child was vaccinated by the interview.

    Where a dated dose stands in for the age at interview, that child stays vaccinated, and the others are
    drawn given that they have no dated dose.
    """
    placed = cells["age_lower"].notna() & (cells["dose_lower"].isna() | (dated_share is None))
    chances = [pt.constant([[0.0, 1.0]], dtype="float64")]
    if placed.any():
        odds = pt.stack([each(cells[placed], programme, dated_share) for each in (_unvaccinated, _undated)])
        chances.append((odds / odds.sum(axis=0)).T)
    stratum = (placed.cumsum() * placed).to_numpy()
    return Choices(pt.concatenate(chances), stratum, observed=cells["vaccinated"].to_numpy())


def _interviews(rows: pd.DataFrame) -> tuple[Nodes, np.ndarray]:
    nodes = monthly_nodes(in_months(rows["age_lower"]), in_months(rows["age_upper"]))
    return nodes, rows["group"].to_numpy()[nodes.band]


def _unvaccinated(rows: pd.DataFrame, programme: Programme, _dated_share: Tensor) -> Tensor:
    nodes, group = _interviews(rows)
    routine = programme.routine(group, nodes.age)
    return nodes.mean(1 - routine - programme.by_campaign_alone(group, nodes.age, routine))


def _undated(rows: pd.DataFrame, programme: Programme, dated_share: Tensor) -> Tensor:
    nodes, group = _interviews(rows)
    routine = programme.routine(group, nodes.age)
    undated = routine if dated_share is None else (1 - dated_share[group]) * routine
    return nodes.mean(undated + programme.by_campaign_alone(group, nodes.age, routine))


def _dated(rows: pd.DataFrame, programme: Programme, dated_share: Tensor) -> Tensor:
    first, last = in_months(rows["dose_lower"]), in_months(rows["dose_upper"])
    if has_unplaced(rows):
        group = rows["group"].to_numpy()
        chance = programme.between(group, first, last)
        return chance if dated_share is None else dated_share[group] * chance
    nodes, group = _interviews(rows)
    # A dose known only to the year may reach past the interview, which it cannot have followed.
    first, last = first[nodes.band], last[nodes.band]
    last = np.where(last - first > 1, np.clip(nodes.age, first + 1e-6, last), last)
    chance = nodes.mean(programme.between(group, first, last))
    if not programme.campaigns:
        return chance
    # The chance of being vaccinated at all, times that of this age given a routine dose by the interview.
    age = np.maximum(nodes.age, first + 1e-6)
    routine = programme.routine(group, age)
    return chance * (1 + nodes.mean(programme.by_campaign_alone(group, age, routine)) / nodes.mean(routine))


def _add_check(g: Builder, children: Sampled, programme: Programme, dated_share: Tensor) -> None:
    """With a `dated_share`, the records are of children with no dated dose: only their ages are known."""
    records = children.table
    placed, which = records["age_lower"].notna().to_numpy(), np.zeros(len(records), "int64")
    bands, which[placed] = display_bands(
        *(in_months(records[end][placed]) for end in ("age_lower", "age_upper"))
    )
    g.coord("survey_age_months", band_labels(*bands.T))
    shape = g.shape(GROUP, "survey_age_months")
    nodes = monthly_nodes(*np.tile(bands.T, shape[0]))
    group = nodes.band // len(bands)
    routine = programme.routine(group, nodes.age)
    ever = nodes.mean(routine + programme.by_campaign_alone(group, nodes.age, routine))
    quantity, label, share = "ever_vaccinated", "Share vaccinated by the interview", ever
    if dated_share is not None:
        dated = nodes.mean(dated_share[group] * routine)
        quantity, label = "undated_vaccinated", "Share vaccinated among those with no dated dose"
        share = (ever - dated) / (1 - dated)
    g.report(quantity, share.reshape(shape), GROUP, "survey_age_months")
    place = records["group"].to_numpy() * len(bands) + which
    tested = children.people * placed
    had = tested * records["vaccinated"].to_numpy()
    g.check("survey", children.check(g.graph, label, quantity, place, had=had, tested=tested))


def simulate_survey(
    records: pd.DataFrame,
    routine: Callable[[np.ndarray], np.ndarray],
    campaigns: Sequence[Campaign],
    reach: np.ndarray,
    dated_share: float | None,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """One group's records, drawn again. `routine` gives the share with a routine dose by each age."""
    dated = records[records["dose_lower"].notna()]
    design = _design(records)
    nodes = monthly_nodes(in_months(design["age_lower"]), in_months(design["age_upper"]))
    edges = np.arange(np.floor(nodes.age.max()) + 2 if len(dated) else 1)
    by_edge, by_interview = np.split(routine(np.concatenate([edges, nodes.age])), [len(edges)])
    neither = (1 - by_interview) * (1 - reach * eligible(campaigns, nodes.age)).prod(axis=1)
    if dated_share is None:
        # As in the records, where only routine doses can be dated.
        children = design["count"].to_numpy()[nodes.band] * nodes.weight
        routine_part = children @ by_interview / max(children @ (1 - neither), _TINY)
        routine_doses = routine_part * (records["count"] @ records["vaccinated"])
        dated_share = min(dated["count"].sum() / max(routine_doses, _TINY), 1)
    by_month = dated_share * np.diff(np.minimum(by_edge, by_interview[:, None])).clip(0)
    outcomes = np.column_stack([neither, (1 - neither - by_month.sum(axis=1)).clip(0), by_month])
    chances = np.zeros((len(design), outcomes.shape[1]))
    np.add.at(chances, nodes.band, nodes.weight[:, None] * outcomes)
    counts = rng.multinomial(design["count"].to_numpy(), chances / chances.sum(axis=1, keepdims=True))
    row, outcome = np.nonzero(counts)
    month = np.where(outcome > 1, outcome - 2, np.nan)
    drawn = design.iloc[row].assign(
        dose_lower=month / 12,
        dose_upper=(month + 1) / 12,
        vaccinated=(outcome > 0).astype("int64"),
        count=counts[row, outcome],
    )
    if has_unplaced(records):
        drawn.loc[outcome > 1, ["age_lower", "age_upper"]] = np.nan
    # An empty cell keeps the model the same, though no dose drawn be dated or as late as the records' last.
    drawn = pd.concat([drawn, dated.nlargest(1, "dose_upper").assign(count=0)])
    return drawn.groupby([*RECORD_KEYS, *design_columns(records)], as_index=False, dropna=False)[
        ["count"]
    ].sum()


def _design(records: pd.DataFrame) -> pd.DataFrame:
    """Children by age at interview. Those without one keep their own cluster and weight."""
    if not (has_unplaced(records) and (sampled := design_columns(records))):
        return _by_interview(records)
    return pd.concat((_by_interview(own) for _, own in records.groupby(list(sampled))), ignore_index=True)


def _by_interview(records: pd.DataFrame) -> pd.DataFrame:
    """Children with no age at interview are shared among the ages after their dose."""
    keys = ["group", "age_lower", "age_upper", *design_columns(records)]
    design = records.groupby(keys, as_index=False)[["count"]].sum()
    unplaced = records[records["age_lower"].isna()]
    if design.empty:
        latest = unplaced["dose_upper"].max()
        design = unplaced.iloc[:1].assign(
            age_lower=latest, age_upper=latest + 1 / 12, count=unplaced["count"].sum()
        )
        return design[[*keys, "count"]]
    after = design["age_upper"].to_numpy() > unplaced[["dose_lower"]].to_numpy()
    after[:, -1] = True
    shares = after * design["count"].to_numpy()
    expected = unplaced["count"].to_numpy() @ (shares / shares.sum(axis=1, keepdims=True))
    return design.assign(
        count=design["count"] + np.diff(expected.cumsum().round(), prepend=0).astype("int64")
    )


def export_survey(records: pd.DataFrame) -> pd.DataFrame:
    """Checked records in the form that they came in, still with `group`."""
    unplaced, records = has_unplaced(records), records[records["count"] > 0]
    dated = records["dose_lower"].notna()
    if unplaced:
        lower, upper = (
            in_months(records[f"age_{end}"].fillna(records[f"dose_{end}"])) for end in ("lower", "upper")
        )
        columns = {
            "unvaccinated_at": records["vaccinated"] == 0,
            "vaccinated_at": dated,
            "vaccinated_before": (records["vaccinated"] == 1) & ~dated,
        }
    else:
        lower, upper = in_months(records["age_lower"]), in_months(records["age_upper"])
        columns = {"vaccinated": records["vaccinated"] == 1, "surveyed": records["count"] > 0}
    keys = ["group", *export_design(records).columns.intersection(DESIGN_COLUMNS)]
    ages = records[keys].assign(lower=lower, age_months=band_labels(lower, upper))
    if dated.any() and not unplaced:
        return ages.drop(columns="lower").assign(
            vaccinated=records["vaccinated"],
            vaccination_age_months=pd.array(in_months(records["dose_lower"])).astype("Int64"),
            count=records["count"],
        )
    counts = ages.assign(**{name: rows * records["count"] for name, rows in columns.items()})
    return counts.groupby([*keys, "lower", "age_months"], as_index=False).sum().drop(columns="lower")
