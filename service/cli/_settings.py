"""Reading the settings for a command."""

from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from inar_store.settings import Settings


def load_settings(**flags: Any) -> "Settings":
    """The environment's settings, overridden by the flags that were given."""
    from pydantic import ValidationError

    from inar_store.settings import Settings

    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        # The value is left out, since it may be a secret.
        problem = error.errors()[0]
        reason = problem["msg"].removeprefix("Value error, ")
        raise click.ClickException(f"INAR_{str(problem['loc'][0]).upper()}: {reason}") from None
