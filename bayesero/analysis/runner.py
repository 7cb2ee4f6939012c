"""Carries out a plan, and writes its results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import pandas as pd

from bayesero.analysis.batch import run_batch
from bayesero.analysis.folder import Folder, write_csv
from bayesero.analysis.plan import Job, Plan
from bayesero.assessment.bayes_factors.estimation import test
from bayesero.assessment.bayes_factors.result import (
    BayesFactor,
    evidence_answer,
    evidence_section,
    evidence_table,
)
from bayesero.assessment.comparison.ranking import rank
from bayesero.core.exhibits import Document, Section, document_of
from bayesero.core.files import file_names
from bayesero.core.progress import progress_bar
from bayesero.core.registry import LEADING_STEPS, RESULTS, registered_name
from bayesero.inference.workers import Workers
from bayesero.reporting.html import report
from bayesero.results.fit import Fit
from bayesero.storage.files import save


@dataclass
class Outcome:
    """What to tell the user. `errors` are parts that could not be made; the rest was still written."""

    document: Document | None = None
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    def attempt[T](self, what: str, work: Callable[[], T]) -> T | None:
        """A fault after fitting must not cost the fit. A full disk must not cost the earlier results."""
        try:
            return work()
        except OSError:
            raise
        except Exception as error:
            self.errors.append(f"{what} could not be made: {error or type(error).__name__}")
            return None


def run(plan: Plan, folder: Folder, workers: int | None, progress: bool | None) -> Outcome:
    several = len(plan.jobs) > 1
    inside = file_names(plan.jobs) if several else dict.fromkeys(plan.jobs, "")
    folder.check(inside.values())
    folder.prepare()
    outcome = Outcome()
    jobs = {name: (job.model, replace(job.request, progress=progress)) for name, job in plan.jobs.items()}
    fits = run_batch(jobs, folder.work / "fits" if several else None, Workers(workers), progress)
    outcome.errors += [f"{name}: {why}" if several else why for name, why in fits.failures.items()]
    if not fits:
        return outcome
    documents = {}
    for name, fit in fits.items():
        (place := folder.new / inside[name]).mkdir(exist_ok=True)
        if document := _one(fit, plan.jobs[name], place, outcome, progress):
            documents[name] = _titled(document, plan, name if several else None)
            _write(documents[name], place, outcome, progress)
    outcome.document = next(iter(documents.values()), None)
    if len(fits) > 1 and (together := outcome.attempt("The comparison", lambda: _all(fits, documents))):
        outcome.document = _titled(together, plan, None)
        _write(outcome.document, folder.new, outcome, progress)
    outcome.files = folder.publish()
    return outcome


def _one(fit: Fit, job: Job, place: Path, outcome: Outcome, progress: bool | None) -> Document | None:
    outcome.notes += [note for note in fit.notes if note not in (*outcome.notes, *fit.cautions)]
    with progress_bar("Summarising", progress):
        summary = outcome.attempt("The summary", fit.summary)
        save(fit, place / "fit.nc")  # after the summary, so that it keeps any profile intervals
        if summary is not None:
            write_csv(summary, place / "summary.csv")
        document = outcome.attempt("The report", partial(document_of, fit))
    if document is not None and job.hypotheses:
        factors = outcome.attempt("The Bayes factors", lambda: _tests(fit, job, progress))
        document = _with_evidence(document, factors) if factors else document
    for name, step in job.steps.items():
        with progress_bar(name.capitalize(), progress):
            result = outcome.attempt(f"The {name}", partial(step, fit))
        if registered_name(RESULTS, result):
            save(result, place / f"{name}.nc")
        if (
            document
            and result is not None
            and (its := outcome.attempt(f"The {name}", partial(document_of, result)))
        ):
            document = _joined(its, document) if name in LEADING_STEPS else _joined(document, its)
    return document


def _tests(fit: Fit, job: Job, progress: bool | None) -> list[BayesFactor]:
    factors: list[BayesFactor] = []
    with progress_bar("Bayes factors", progress) as advance:
        for hypothesis in job.hypotheses:
            factors.append(test(fit, hypothesis, False, fit.seed))
            advance(len(factors) / len(job.hypotheses))
    return factors


def _with_evidence(document: Document, factors: Sequence[BayesFactor]) -> Document:
    failures = dict.fromkeys(each for factor in factors for each in factor.failures)
    return replace(
        document,
        answer=f"{document.answer} {evidence_answer(factors)}",
        trusted=document.trusted and not failures,
        verdict=" ".join({document.verdict: None} | failures),
        sections=(document.sections[0], evidence_section(factors), *document.sections[1:]),
        files={**document.files, "bayes_factors.csv": evidence_table(factors)},
    )


def _joined(leading: Document, following: Document) -> Document:
    """One report of two results. Sections with one heading merge, and the closing ones stay last."""
    first, *rest = following.sections or (Section(following.title),)
    sections = [*leading.sections, replace(first, paragraphs=(following.answer, *first.paragraphs)), *rest]
    merged: dict[str, Section] = {}
    for section in sections:
        if (earlier := merged.get(section.heading)) is not None:
            section = Section(
                section.heading,
                tuple(dict.fromkeys(earlier.paragraphs + section.paragraphs)),
                charts=earlier.charts + section.charts,
                listings=earlier.listings + section.listings,
                points=tuple(dict.fromkeys(earlier.points + section.points)),
            )
        merged[section.heading] = section
    return replace(
        leading,
        trusted=leading.trusted and following.trusted,
        verdict=" ".join(dict.fromkeys([leading.verdict, following.verdict])),
        cautions=tuple(dict.fromkeys(leading.cautions + following.cautions)),
        sections=tuple(sorted(merged.values(), key=lambda each: not (each.charts or each.listings))),
        files={**leading.files, **following.files},
    )


def _all(fits: Mapping[str, Fit], documents: Mapping[str, Document]) -> Document:
    comparison = rank(fits)
    document = document_of(comparison)
    files = {"comparison.csv": comparison.table}
    sections = list(document.sections)
    tested = {name: each for name, each in documents.items() if "bayes_factors.csv" in each.files}
    if tested:
        tables = {name: each.files["bayes_factors.csv"] for name, each in tested.items()}
        files["bayes_factors.csv"] = pd.concat(tables, names=["model"]).reset_index(0)
        for name, each in tested.items():
            section = next(section for section in each.sections if section.heading == "Bayes factors")
            sections.insert(-1, replace(section, heading=f"Bayes factors under {name!r}"))
    doubtful = [f"Under {name!r}: {each.verdict}" for name, each in documents.items() if not each.trusted]
    verdict = " ".join(doubtful) or document.verdict
    return replace(
        document,
        trusted=document.trusted and not doubtful,
        verdict=verdict,
        sections=tuple(sections),
        files=files,
    )


def _titled(document: Document, plan: Plan, name: str | None) -> Document:
    title = (plan.title or document.title) + (f": {name}" if name else "")
    others = [section for section in document.sections if section.heading != "Sources"]
    cited = [
        point for section in document.sections if section.heading == "Sources" for point in section.points
    ]
    sources = Section("Sources", points=(*plan.credits, *cited))
    return replace(document, title=title, about=plan.description, sections=(*others, sources))


def _write(document: Document, place: Path, outcome: Outcome, progress: bool | None) -> None:
    for name, table in document.files.items():
        write_csv(table, place / name)
    with progress_bar("Drawing", progress):
        outcome.attempt("The report", lambda: report(document, place / "report.html"))
