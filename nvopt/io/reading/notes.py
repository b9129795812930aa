"""What a reader has to tell its user."""

from dataclasses import dataclass, field
from typing import Any

from nvopt.core.errors import warn
from nvopt.core.text import figure

_LARGE_SHARE = 0.2


@dataclass
class Notes:
    """Phrases for the summary, and doubts for warnings. A doubt is kept once for each topic."""

    understood: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)
    lost: dict[str, float] = field(default_factory=dict)  # by cause, the file's units that the result lacks
    unasked: float = 0.0  # those of them that no choice of rows explains

    def doubt(self, topic: str, message: str) -> None:
        self.doubts.setdefault(topic, message)

    def lose(self, cause: str, units: float, *, chosen: bool = False) -> None:
        """Negative units were added, or were returns."""
        self.lost[cause] = self.lost.get(cause, 0.0) + units
        self.unasked += 0.0 if chosen else max(units, 0.0)

    def balance(self, title: str, in_file: float, in_result: float) -> str:
        """A line that accounts for every unit."""
        line = f"{figure(in_file, 10)} in the file, {figure(in_result, 10)} in the result"
        for word, sign in (("left out", 1), ("added", -1)):
            if parts := [f"{figure(abs(units), 10)} {why}" for why, units in self.lost.items() if sign * units > 0]:
                line += f"; {word}: {', '.join(parts)}"
        if self.unasked > _LARGE_SHARE * (whole := in_result + self.unasked) > 0:
            self.doubt("lost", f"{title}: {self.unasked / whole:.0%} of the units were left out ({line}).")
        return f"Units: {line}."

    def lines(self, summary: str) -> list[str]:
        """One line of what was understood and, if need be, one of what was left out."""
        lines = ["; ".join([summary, *dict.fromkeys(self.understood)]) + "."]
        return [*lines, f"Left out: {'; '.join(self.left_out)}."] if self.left_out else lines

    def told(self, frame: Any, summary: str) -> Any:
        frame.attrs["notes"] = self.lines(summary)
        self.warn()
        return frame

    def warn(self) -> None:
        for topic, message in self.doubts.items():
            warn(message, code=topic)
