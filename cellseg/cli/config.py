"""`cellseg config`."""

import typer


def config() -> None:
    """Print a config file with every setting, its default and what it does."""
    from cellseg.settings.template import config_text

    typer.echo(config_text(), nl=False)
