"""What `fit` and `run` share: plan an analysis, carry it out, and tell the user."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayesero.cli.advice import AsToml
from bayesero.cli.terminal import say, show_headline, worded_errors
from bayesero.core.errors import listing
from bayesero.core.registry import not_collecting

if TYPE_CHECKING:
    from bayesero.analysis.folder import Folder
    from bayesero.analysis.plan import Plan


def carry_out(
    source: Path | dict[str, Any], settings: dict[str, Any], out: Path, *, force: bool, progress: bool | None
) -> None:
    """`source` is an analysis file, or what one would hold."""
    from bayesero.analysis.folder import results_folder
    from bayesero.analysis.publishing import Unpublished

    try:
        with results_folder(out, force, tell=lambda note: say(f"Note: {note}", error=True)) as folder:
            _run_into(folder, source, settings, progress)
    except Unpublished as error:
        say(f"Error: {error}", error=True)
        raise typer.Exit(1) from None


def _run_into(
    folder: "Folder", source: Path | dict[str, Any], settings: dict[str, Any], progress: bool | None
) -> None:
    from bayesero.analysis.schema import Analysis, read_toml, within

    place, start = (source.name, source.parent) if isinstance(source, Path) else ("", Path())
    with within(place):
        analysis = Analysis.checked(read_toml(source) if isinstance(source, Path) else source)
    with not_collecting():
        from bayesero.analysis import runner
        from bayesero.analysis.plan import plan
        from bayesero.cli.families import headings_of

    advice = AsToml(headings_of(analysis) if isinstance(source, Path) else {})
    given = {name: value for name, value in settings.items() if value is not None}
    with worded_errors(advice):
        with within(place):
            planned = plan(analysis, start, given)
        outcome = runner.run(planned, folder, settings["cores"], progress)
    for note in outcome.notes:
        say(advice(f"Note: {note}"), error=True)
    if document := outcome.document:
        show_headline(replace(document, answer=advice(document.answer)))
        say(advice(f"\n{document.verdict}"), error=True)
        for caution in document.cautions:
            about = "projection" if _is_about_projection(caution, planned) else None
            say(advice(f"Caution: {caution}", about), error=True)
    for problem in outcome.errors:
        say(advice(f"Error: {problem}"), error=True)
    if outcome.files:
        names = dict.fromkeys(file.relative_to(folder.path).parts[0] for file in outcome.files)
        say(f"Wrote {listing(names)} in {folder.path}.", error=True)
    if outcome.errors:
        raise typer.Exit(1 if outcome.files else 2)
    raise typer.Exit(0 if document and document.trusted else 3)


def _is_about_projection(caution: str, planned: "Plan") -> bool:
    """A projection reads tables of its own, and takes its own options for them."""
    jobs = [job for job in planned.jobs.values() if "projection" in job.steps]
    on_a_table = caution.startswith(("Population: ", "Serology: ", "The pyramid"))
    return bool(jobs) and on_a_table and not any(caution in job.model.notes for job in jobs)
