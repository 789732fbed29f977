"""`drumsurface recover`."""

from pathlib import Path

import click

from drumsurface.cli.common import FILE, require_distinct, say
from drumsurface.core.errors import UserError


@click.command()
@click.argument("journal", type=FILE)
@click.option("-o", "--output", type=FILE, metavar="TAKE.npz", help="Default: the take that was being recorded.")
def recover(journal: Path, output: Path | None) -> None:
    """Turn the .journal of a recording that was cut off into a take."""
    from drumsurface.takes.journal import save_take, take_of

    take = output or take_of(journal)
    require_distinct(journal, take)
    if take.exists() and not output:
        raise UserError(f"{take}: that take exists already. Name the file to write with -o.")
    played = save_take(journal, take)
    journal.unlink(missing_ok=True)
    say(f"Wrote {take}." if played else f"{journal}: nothing had been played.")
