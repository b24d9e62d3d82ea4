"""The Click application, with each command's options built from its groups."""

import gc
import os
from typing import Any

import click

from samplesize.cli.commands import COMMANDS, Command
from samplesize.core.version import __version__
from samplesize.options.fields import fields_of, flag_of
from samplesize.report.wording.spelling import spelled_as
from samplesize.report.wording.templates import help_text

_OUTPUT = {
    "format": ("NAME", "table (default), json or csv."),
    "output": ("PATH", "Also save as .html, .xlsx, .json, .csv or .txt. May be repeated."),
}
_ARGUMENT_HELP = {
    "FILES": "FILES are the data, one for each wave, earliest first.",
    "FILE": "",
    "PLAN": "PLAN is a plan file, in TOML.",
    "NAME": "NAME is housing (synthetic data) or ahs-2015 (the published redesign).",
    "DIR": "",
}
_RATES = "Write a RATE as 5% or 0.05."


def _write_panels(formatter: click.HelpFormatter, panels: dict[str, list[tuple[str, str]]]) -> None:
    for title, rows in panels.items():
        with formatter.section(title):
            formatter.write_dl(rows, col_max=24)


class _Subcommand(click.Command):
    """Every value is taken as a list, so that one given twice is noticed and not overwritten."""

    def __init__(self, command: Command) -> None:
        described = [
            (group.TITLE, name, item.metadata["metavar"], help_text(item))
            for group in command.groups
            for name, item in fields_of([group]).items()
        ]
        described += [("Output", name, *about) for name, about in _OUTPUT.items()]
        parameters: list[click.Parameter] = [
            click.Argument([name.lower()], nargs=-1 if name == "FILES" else 1)
            for name in command.arguments
        ]
        self._command = command
        self._panels: dict[str, list[tuple[str, str]]] = {}
        for title, name, metavar, description in described:
            # With is_flag=False, Click would refuse a value that starts with a minus sign.
            kind: dict[str, Any] = {"multiple": True} if metavar else {"is_flag": True}
            parameters.append(click.Option([flag_of(name)], **kind))
            self._panels.setdefault(title, []).append((f"{flag_of(name)} {metavar}", description))
        hints = [_ARGUMENT_HELP[name] for name in command.arguments]
        hints += [_RATES] * any(metavar == "RATE" for _, _, metavar, _ in described)
        summary = " ".join(filter(None, [command.summary, *hints]))
        super().__init__(command.name, params=parameters, callback=self._run, help=summary)

    def _run(self, **given: Any) -> None:
        from samplesize.cli.running import execute

        values = [given.pop(name.lower()) for name in self._command.arguments]
        arguments = [item for one in values for item in ([one] if isinstance(one, str) else one)]
        click.get_current_context().exit(execute(self._command, arguments, given))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        _write_panels(formatter, self._panels)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        lines = [f"  samplesize {self.name}"]
        for words in self._command.example.replace(" --", "\n--").splitlines():
            if len(lines[-1]) + len(words) > formatter.width - 3:
                lines.append("   ")
            lines[-1] += f" {words}"
        formatter.write("\nExample:\n" + " \\\n".join(lines) + "\n")


class _Program(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        panels: dict[str, list[tuple[str, str]]] = {}
        for command in COMMANDS:
            panels.setdefault(command.panel, []).append((command.name, command.summary))
        _write_panels(formatter, panels)


with spelled_as("flags"):
    program = click.version_option(__version__, message="samplesize %(version)s")(
        _Program(
            "samplesize",
            [_Subcommand(command) for command in COMMANDS],
            help="Sample sizes for medians and their change, under real survey designs.",
            epilog="\b\nExample:\n"
            "  samplesize example housing demo\n  samplesize plan demo/plan.toml",
            context_settings={"help_option_names": ["-h", "--help"]},
        )
    )


def main() -> None:
    # The kernels gain nothing from BLAS threads, which would compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects that all stay alive, so searching them for garbage is wasted.
    gc.set_threshold(100_000)
    program(prog_name="samplesize")
