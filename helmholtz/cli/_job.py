"""What a command is given, and what it hands back."""

import argparse
import dataclasses
from collections.abc import Callable


@dataclasses.dataclass
class Job:
    """The parsed options, and what the command has to tell on standard error."""

    options: argparse.Namespace
    notes: list[str] = dataclasses.field(default_factory=list)
    activity: str = ""  # empty while the input is being checked

    def report(self, activity: str) -> None:
        self.activity = activity


@dataclasses.dataclass
class Output:
    """Text to print, and a function to write each file. `stream` prints a long table."""

    text: str = ""
    files: dict[str, Callable[[str], None]] = dataclasses.field(default_factory=dict)
    stream: Callable[[], None] | None = None
    answered: bool = True
