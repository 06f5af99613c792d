"""Help in sections: commands by task, and a command's own flags before the common ones."""

from collections.abc import Iterable, Mapping, Sequence

import click


class Shared(click.Option):
    """A flag that is handled outside the command's function; the help lists it under `section`."""

    def __init__(self, names: Sequence[str], *, section: str, **settings: object) -> None:
        super().__init__(names, **settings)  # type: ignore[arg-type]
        self.section = section


SECTIONS = OWN, MODEL, TABLE, RUNNING, SHAPING, READING = (
    "Options",
    "The model of the readings",
    "The table of readings",
    "Running",
    "Shaping the graph",
    "Reading FILE",
)


class Command(click.Command):
    """A command whose help lists its own flags first."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write a section for each kind of flag."""
        flags = [flag for flag in self.get_params(ctx) if isinstance(flag, click.Option)]
        for section in SECTIONS:
            chosen = (flag for flag in flags if getattr(flag, "section", OWN) == section)
            _write(formatter, section, filter(None, (flag.get_help_record(ctx) for flag in chosen)))


class Group(click.Group):
    """A group whose help lists its commands by task."""

    tasks: Mapping[str, Sequence[click.Command]]

    def add_tasks(self, tasks: Mapping[str, Sequence[click.Command]]) -> None:
        """Add commands under headings."""
        self.tasks = tasks
        for commands in tasks.values():
            for command in commands:
                self.add_command(command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write a section for each task."""
        for task, commands in self.tasks.items():
            _write(formatter, task, ((f"{c.name:10}", c.get_short_help_str(84)) for c in commands))


def _write(formatter: click.HelpFormatter, title: str, rows: Iterable[tuple[str, str]]) -> None:
    if listed := list(rows):
        with formatter.section(title):
            formatter.write_dl(listed)
