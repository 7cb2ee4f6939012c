"""The verdict on whether a fit's computation can be trusted."""

from dataclasses import dataclass, field
from html import escape


@dataclass(frozen=True)
class Finding:
    """One check: what was measured, what it should be, and what to do if it failed."""

    check: str
    measured: str
    required: str
    passed: bool
    remedy: str


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """`ok` is the verdict. Print the object for the reasons and the remedies.

    `values` holds the unrounded measurements, and `retries` says what became of earlier attempts.
    """

    findings: tuple[Finding, ...]
    values: dict[str, float] = field(default_factory=dict)
    retries: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> list[Finding]:
        return [finding for finding in self.findings if not finding.passed]

    @property
    def reasons(self) -> str:
        return "; ".join(
            f"{each.check}: {each.measured}, should be {each.required}" for each in self.failures
        )

    @property
    def verdict(self) -> str:
        if self.ok:
            return "The fit passed its diagnostics."
        return f"The fit FAILED its diagnostics, so do not rely on its numbers ({self.reasons})."

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = ["The fit passed its diagnostics." if self.ok else "The fit FAILED its diagnostics."]
        for finding in self.findings:
            mark = "ok    " if finding.passed else "FAILED"
            lines.append(f"  {mark} {finding.check}: {finding.measured} (should be {finding.required})")
        remedies = dict.fromkeys(f"Remedy: {finding.remedy}" for finding in self.failures)
        return "\n".join([*lines, *self.retries, *remedies])

    def _repr_html_(self) -> str:
        return f"<pre style='white-space: pre-wrap'>{escape(repr(self))}</pre>"
