"""What the commands share: help in sections, and refusals as exit statuses."""

from typing import Any

import click

from mlrecon._cli.terminal import printable_lines
from mlrecon._core.errors import MlreconError, OptionError
from mlrecon._jobs.words import OUT_OF_MEMORY

EXIT_FAILED = 1
EXIT_WARNED = 3
_PATHS = ("INPUT", "RESULT", "FILE", "DIR")  # how the help names a path


class SectionOption(click.Option):
    def __init__(self, *names: Any, section: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.section = section


class _PathText(click.types.StringParamType):
    """Plain text, which the shell completes as a path."""

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> Any:
        return click.Path().shell_complete(ctx, param, incomplete)


class Command(click.Command):
    def __init__(self, *names: Any, **settings: Any) -> None:
        super().__init__(*names, **settings)
        for parameter in self.params:
            if (parameter.metavar or "").startswith(_PATHS):
                parameter.type = _PathText()

    def invoke(self, ctx: click.Context) -> Any:
        """Only deliberate refusals are caught: a bug keeps its traceback."""
        try:
            return super().invoke(ctx)
        except OptionError as error:
            raise click.UsageError(printable_lines(error.text), ctx) from error
        except MlreconError as error:
            raise click.ClickException(printable_lines(error.text)) from error
        except MemoryError as error:
            raise click.ClickException(OUT_OF_MEMORY) from error

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Other"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=22)
