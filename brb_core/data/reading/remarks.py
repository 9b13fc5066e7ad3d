"""What the reader has to say about a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from brb_core.text import counted, listing

_EXAMPLES = 5


def quoted(text: object, most: int = 60) -> str:
    """A user's text in quotes, on one line and cut short."""
    words = " ".join(str(text).split())
    return f"“{words if len(words) <= most else words[: most - 1] + '…'}”"


def line_list(lines: Sequence[int], count: int) -> str:
    """Write "line 4", or "lines 4, 9 and 12 more"."""
    more = [f"{count - len(lines):,} more"] if count > len(lines) else []
    return f"line{'s' if count > 1 else ''} {listing([*lines, *more])}"


@dataclass(frozen=True)
class Question:
    """Something that the file cannot settle. The first answer is the one that was used."""

    option: str  # the field of ReadOptions that settles it
    text: str
    answers: dict[str, object]  # the option's value, by what to call it


@dataclass
class Remarks:
    """Sentences and questions, and counts of lines that were skipped or mended."""

    notes: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)
    mended: dict[str, int] = field(default_factory=dict)
    inner_header: bool = (
        False  # whether a line of words stands among the rows, as another table's names would
    )
    _lines: dict[str, list[int]] = field(default_factory=dict)

    def ask(self, question: Question) -> None:
        self.questions.append(question)
        self.notes.append(question.text)

    def skip(self, reason: str, lines: Sequence[int]) -> None:
        """Count lines that are not rows of the table."""
        self._count(self.skipped, reason, lines)

    def mend(self, what: str, lines: Sequence[int]) -> None:
        """Count rows that are kept, though something is wrong with them."""
        self._count(self.mended, what, lines)

    def _count(self, counts: dict[str, int], key: str, lines: Sequence[int]) -> None:
        if len(lines):
            counts[key] = counts.get(key, 0) + len(lines)
            self._lines[key] = [*self._lines.get(key, []), *map(int, lines[:_EXAMPLES])][:_EXAMPLES]

    def sentences(self) -> tuple[str, ...]:
        skipped = [
            f"Skipped {counted(count, 'line')} {reason}: {line_list(self._lines[reason], count)}."
            for reason, count in self.skipped.items()
        ]
        mended = [
            f"In {counted(count, 'row')}, {what}: {line_list(self._lines[what], count)}."
            for what, count in self.mended.items()
        ]
        return (*self.notes, *skipped, *mended)
