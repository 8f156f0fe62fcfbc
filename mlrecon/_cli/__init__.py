"""The command line: one module a command, and the only code that prints.

Each command imports numpy and the rest inside its function, so that `--help` need not wait.
"""

_INTERRUPTED = 130  # the shell's status for Ctrl-C


def main() -> None:
    """Everything is imported in here, so that Ctrl-C during start-up prints no traceback."""
    try:
        from mlrecon._cli.process import command_process

        with command_process():
            from mlrecon._cli.group import cli

            cli(prog_name="mlrecon")
    except KeyboardInterrupt:  # before the process had a handler of its own
        raise SystemExit(_INTERRUPTED) from None
