"""`drumsurface presets`."""

import click

from drumsurface.cli.common import say
from drumsurface.core.errors import UserError


@click.command()
def presets() -> None:
    """List the sounds that --preset takes by name."""
    from drumsurface.core.files import user_folder
    from drumsurface.presets.files import load_preset, preset_files

    names = sorted(preset_files())
    for name in names:
        try:
            preset = load_preset(name)
            description = preset.description or preset.name
        except UserError as error:
            description = f"(broken) {error}"
        click.echo(f"{name:{max(map(len, names))}}  {description}")
    say(f"\nYour own go in {user_folder('presets')}")
