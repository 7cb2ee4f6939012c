"""An analysis, checked from end to end and ready to fit. Nothing here takes long."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesero.analysis.schema import Analysis, Test, Variant, within
from bayesero.analysis.sources import credit, with_tables
from bayesero.assessment.bayes_factors.hypotheses import Hypothesis, state
from bayesero.assessment.comparison.ranking import check_methods, check_same_data
from bayesero.core.errors import DataError, listing, unknown
from bayesero.core.files import is_path
from bayesero.core.registry import FAMILIES, STEPS, family_class, resolve
from bayesero.engine.density import Density
from bayesero.inference.request import Request
from bayesero.modelling.model import check_names, table_names
from bayesero.results.fittable import definition_of

ONLY = "model"


@dataclass(frozen=True)
class Job:
    model: Any
    request: Request
    hypotheses: list[Hypothesis]
    steps: dict[str, Callable[[Any], Any]]


@dataclass(frozen=True)
class Plan:
    title: str
    description: str
    credits: tuple[str, ...]
    jobs: dict[str, Job]


def plan(analysis: Analysis, folder: Path, overrides: Mapping[str, Any]) -> Plan:
    """`folder` is where the file's paths start from; `overrides` replace settings of [fit]."""
    variants = analysis.models or {ONLY: Variant()}
    for test in analysis.bayes_factors:
        if test.model is not None and test.model not in analysis.models:
            raise DataError(f"In bayes_factors: {unknown('model', test.model, analysis.models)}")
    jobs = {}
    for name, variant in variants.items():
        with within(f"Model {name!r}" if analysis.models else ""):
            request = _request(analysis, variant, overrides)
            model = _model(analysis, variant, folder)
            tests = [test for test in analysis.bayes_factors if test.model in (None, name)]
            with within("In bayes_factors"):
                hypotheses = [each for test in tests for each in _hypotheses(test, model, request)]
            steps = {
                step: resolve(STEPS, "step", step)(table, model, folder)
                for step, table in analysis.steps.items()
            }
            if request.method == "mle":
                definition_of(model).graph(ignore_priors=True)  # some models have no maximum likelihood
        jobs[name] = Job(model, request, hypotheses, steps)
    check_same_data({name: job.model for name, job in jobs.items()})
    if (methods := [job.request.method for job in jobs.values()]).count("mle") > 1:
        check_methods(methods, definition_of(model).graph().design)
    credits = dict.fromkeys(filter(None, (credit(data, folder) for data in analysis.data.values())))
    return Plan(analysis.title, analysis.description, tuple(credits), jobs)


def _request(analysis: Analysis, variant: Variant, overrides: Mapping[str, Any]) -> Request:
    settings = analysis.fit.model_dump(exclude_none=True)
    for changes in (variant.fit.model_dump(exclude_none=True), overrides):
        if changes.get("method", settings.get("method")) != settings.get("method"):
            settings = Request.applicable(settings, changes["method"])
        settings |= changes
    return Request(**settings)


def _model(analysis: Analysis, variant: Variant, folder: Path) -> Any:
    options = analysis.model | (variant.model_extra or {})
    if "family" not in options:
        raise DataError(
            f'[model] needs a family, as in family = "coverage". Choose from: {listing(FAMILIES)}.'
        )
    family = family_class(options.pop("family"))
    names = table_names(family)
    for name in analysis.data:
        if name not in names:
            raise unknown(f"table of {family.__name__}", name, names)
    parameters = inspect.signature(family).parameters
    for name in names:
        if parameters[name].default is inspect.Parameter.empty and name not in analysis.data:
            raise DataError(f'{family.__name__} needs a {name} table. Under [data], add {name} = "FILE".')
        if is_path(options.get(name), folder) or (name in options and name in analysis.data):
            raise DataError(f"{name} is a table. Name its file under [data], and not under [model].")
    if "priors" in options:
        raise DataError("Priors go in a table of their own, [priors], and not under [model].")
    check_names(family, options)
    return family(**with_tables(options, analysis.data, folder), priors=analysis.priors | variant.priors)


def _hypotheses(test: Test, model: Any, request: Request) -> list[Hypothesis]:
    if request.method != "nuts":
        raise DataError(f'A Bayes factor needs method = "nuts", not "{request.method}".')
    density, labels = Density(definition_of(model).graph()), test.model_extra or {}
    graph = density.graph
    if test.each is None:
        return [state(density, test.parameter, test.value, labels)]
    if test.each in graph.combinations.columns:
        raise DataError(f'The groups are by several columns. To test each, write each = "{graph.group}".')
    if test.each not in graph.coords:
        raise unknown("dimension", test.each, graph.coords)
    return [
        state(density, test.parameter, test.value, {**labels, test.each: label})
        for label in graph.coords[test.each].tolist()
    ]
