"""A result in brief, for the output of a notebook cell."""

from bayesero.core.exhibits import Document
from bayesero.reporting.html import render


def card(document: Document) -> str:
    """The answer, the verdict, and the short tables of the first section."""
    listings = document.sections[0].listings if document.sections else ()
    return render("card.html", document=document, listings=[each for each in listings if not each.folded])
