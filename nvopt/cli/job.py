"""One run of a command: its settings, what it tells on the side, and its exit code."""

import contextlib
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from nvopt.cli.commands import COMMANDS, covers
from nvopt.cli.flags import SETTINGS
from nvopt.cli.parser import flags_of
from nvopt.cli.progress import ProgressLine
from nvopt.cli.screen import Screen
from nvopt.cli.settings import as_flag, has, remove, settings_of
from nvopt.config.options import ABOUT, MODEL
from nvopt.config.settings import for_a_file, key_of, require
from nvopt.config.values import Place, Table, TableFile, Typed, names
from nvopt.core.errors import InfeasibleError, InputError, NvoptError, listening
from nvopt.core.messages import Message, Reference, literal, section
from nvopt.core.text import listed, quoted

if TYPE_CHECKING:
    import pandas as pd

    from nvopt.config.model_file import Model
    from nvopt.core.problem import Problem

FAILED, BAD_INPUT, INFEASIBLE = 1, 2, 3


def exit_code(error: NvoptError) -> int:
    return BAD_INPUT if isinstance(error, InputError) else INFEASIBLE if isinstance(error, InfeasibleError) else FAILED


class Job:
    """``job["points"]`` is the value of one of the command's own flags, or ``None``. ``tree`` is the model file with
    the other flags laid over it."""

    def __init__(self, name: str, values: dict[str, Any]) -> None:
        self.name, self.screen = name, Screen()
        self.heard: list[Message] = []
        self._unused: list[str] = []
        self._command, self._values, self._told_notes, self._told_warnings = COMMANDS[name], values, 0, 0

    def start(self) -> None:
        command = self._command
        for flag in flags_of(command):
            name = flag.name.replace("-", "_")
            if isinstance(texts := self[name], list) and not flag.option.repeated:
                if len(texts) > 1:
                    raise InputError(f"--{flag.name} is given {len(texts)} times. Keep one.")
                own = flag.option in command.options
                self._values[name] = flag.option.kind.read(Typed(texts[0]), Place(key=flag.key)) if own else texts[0]
        self.settings, self._flagged = settings_of(self._values)
        self.tree = self.settings.tree
        if self["no_scripts"]:
            self.settings.refuse_scripts()
        for key in _beyond(command.uses, self.tree):
            self.refuse(key, f"`nvopt {self.name}`", command.because, flag_only=command.part_of_model)
        drawn = has(self.tree, "demand.distribution") and not has(self.tree, "demand.sample")
        if "demand" in self.tree and not drawn and not command.part_of_model:
            self.refuse("solve.samples", "scenarios", "it counts the draws that stand in for one distribution")
        self._check_outputs()

    def __getitem__(self, name: str) -> Any:
        return self._values.get(name)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these flags of the command's own that were given."""
        return {name: self[name] for name in names if self[name] is not None}

    def narrow(self, uses: Sequence[str], what: str, because: str) -> None:
        """For a case that uses less than its command. ``uses`` holds keys and, apart from two that all use, flags."""
        own = [f"--{option.name.replace('_', '-')}" for option in self._command.options]
        for key in [*_beyond(uses, self.tree), *(flag for flag in own if flag not in (*uses, "--json", "--output"))]:
            self.refuse(key, what, because)

    def refuse(self, key: str, what: str, because: str, *, flag_only: bool = False) -> None:
        """Stop if this key or ``--flag`` is given. A model file's dispensable key is only set aside, with a note."""
        own = key.startswith("--")
        value = self[key[2:].replace("-", "_")] if own else None
        if (value is not None and value is not False) or has(self._flagged, key):
            raise InputError(
                f"{key if own else self._given_as(key)} does not apply to {what}: {because}. Leave it out."
            )
        if has(self.tree, key) and not flag_only:
            if not MODEL.options[key.partition(".")[0]].dispensable:
                remedy = self._remedy(key)
                raise InputError(f"The model file's {quoted(key)} does not apply to {what}: {because}. {remedy}")
            remove(self.tree, key, key)
            self._unused.append(key)

    def _remedy(self, key: str) -> str:
        if key == "by":  # without it alone, all stores would share one store's limits
            return f"For {self.one_store()}."
        return "Give --demand FILE." if key.startswith("demand.") else f"Remove it, or add --without {key}."

    def one_store(self) -> str:
        """How to take one store of a chain."""
        by = self.tree["by"]
        where = f"--where {shlex.quote(f'{by}=NAME')}"
        return f"one {by}, " + (
            f"give {where} in place of --by" if "by" in self._flagged else f"add --without by {where}"
        )

    def _given_as(self, key: str) -> str:
        flags = (flag for flag in SETTINGS if covers([key], flag.key) and has(self._flagged, flag.key))
        return next((flag.written() for flag in flags), as_flag(key))

    @cached_property
    def model(self) -> "Model":
        from nvopt.config.model_file import Model

        return Model(self.settings)

    @property
    def inputs(self) -> list[Path]:
        tables = [self[option.name] or {} for option in self._command.options if isinstance(option.kind, TableFile)]
        return [*self.settings.inputs, *(table["file"] for table in tables if "file" in table)]

    def read(self, flag: str, reader: Callable[..., Any], **defaults: Any) -> Any:
        """The table that one of the command's own flags names, as FILE or as file=FILE,option=value."""
        options = defaults | self[flag]
        require(options, f"--{flag}", "file")
        with section(f"--{flag}"):
            return reader(options.pop("file"), **options)

    def spelled(self, said: str | NvoptError) -> str:
        """A message with its options as flags or, where they go in a section of the model file, as its keys."""
        message = Message(said) if isinstance(said, str) else said.message
        return for_a_file(message, self._flag) if self["model"] else message.spelled(self._flag)

    def _flag(self, option: Reference) -> str:
        if option.section.startswith("--"):
            file = self[option.section[2:]]["file"]
            value = literal(... if option.value is None else option.value)
            return f"{option.section} " + shlex.quote(f"file={file},{option.name}={value}")
        if option.section or option.name in MODEL.keys:
            return as_flag(key_of(option), option.value)
        flags = (flag for flag in flags_of(self._command) if flag.name.replace("-", "_") == option.name)
        return next((flag.written(option.value) for flag in flags), str(option))

    @property
    def solve_options(self) -> dict[str, Any]:
        return dict(self.tree.get("solve", {}))

    def problem(self, *, as_recorded: bool = False) -> "Problem":
        model = self.model
        with self.working("Reading"):
            return model.problem(as_recorded=as_recorded)

    @contextlib.contextmanager
    def working(self, activity: str) -> Iterator[ProgressLine]:
        """Shows progress meanwhile, and afterwards what was understood and warned of."""
        with ProgressLine(self.screen.err, activity) as line:
            yield line
        self.tell()

    def executor(self) -> Any:
        from nvopt.parallel.executors import open_executor

        return open_executor(**self.given("workers", "scheduler"))

    @property
    def warnings(self) -> list[str]:
        """All so far, each once. solve_many's summaries are left out, because each store's own are told instead."""
        own = (said for said in self.heard if said.code not in ("plans_warned", "plans_failed"))
        return list(dict.fromkeys(map(self.spelled, own)))

    def tell(self) -> None:
        if self._unused:
            self.screen.aside(f"Not used here: the model file's {listed(self._unused, most=len(self._unused))}.")
            self._unused = []
        notes = self.model.notes if "model" in vars(self) else []
        for note in notes[self._told_notes :]:
            self.screen.aside(f"Read {note}" if note.startswith("`") else note)
        for warning in self.warnings[self._told_warnings :]:
            self.screen.aside(warning, "Warning")
        self._told_notes, self._told_warnings = len(notes), len(self.warnings)

    def heading(self, subject: str) -> None:
        self.screen.heading(
            f"{self.tree['title']}: {subject[0].lower()}{subject[1:]}" if "title" in self.tree else subject
        )

    def _check_outputs(self) -> None:
        """Refuse a path that will not do now, and not after a long solve."""
        if self["output"] is not None and self._command.writes:
            from nvopt.io.results import check_output

            check_output(self["output"], self.inputs, suffixes=self._command.writes)

    def delivered(self, table: "pd.DataFrame | None", document: Mapping[str, Any]) -> bool:
        """Write --output, as the table or as JSON, and print --json. True where nothing more is to be shown."""
        if (path := self["output"]) is not None and table is not None:
            from nvopt.io.results import save_document, save_table

            if Path(path).suffix.lower() == ".json":
                save_document(path, self.settings.to_dict(), document, self.inputs)
            else:
                save_table(table, path, inputs=self.inputs)
            self.wrote(path)
        if self["json"]:
            self.screen.json(document)
        return bool(self["json"])

    def wrote(self, path: object) -> None:
        self.screen.aside(f"Wrote {quoted(path)}.")


def _beyond(uses: Sequence[str], tree: dict[str, Any], table: Table = MODEL, within: str = "") -> list[str]:
    """The tree's keys that ``uses`` leaves out, in the order of their declaration."""
    found = []
    for name, kind in table.keys.items():
        if name in tree and not covers([*uses, *names(ABOUT)], key := within + name):
            in_part = any(covers([key], used) for used in uses)
            found += _beyond(uses, tree[name], kind, f"{key}.") if in_part and isinstance(kind, Table) else [key]
    return found


def perform(name: str, values: dict[str, Any]) -> int:
    job = Job(name, values)
    # Whatever a user's script or Pyomo prints must not get between the results.
    with listening() as job.heard, contextlib.redirect_stdout(job.screen.err):
        try:
            job.start()
            code = resolve_name(f"nvopt.cli.{COMMANDS[name].function}")(job)
        except NvoptError as error:
            job.tell()
            job.screen.aside(job.spelled(error), "Infeasible" if exit_code(error) == INFEASIBLE else "Error")
            return exit_code(error)
        except MemoryError:
            job.screen.aside("There is not enough memory. Use fewer scenarios or items.", "Error")
            return FAILED
    job.tell()
    return code or 0
