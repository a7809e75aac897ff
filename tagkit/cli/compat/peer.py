"""Provides what the older tools' commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from tagkit.cli.options import POSITIVE, Command, option
from tagkit.errors import TagkitError

NATURAL = click.IntRange(min=0)
ABOVE_ZERO = click.FloatRange(1e-12, 1e12)


class Peer(Command):
    """Fails with the original's exit status."""

    def __init__(self, *arguments: Any, failure: int = 1, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.failure = failure

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with self._failing():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with self._failing():
            return super().invoke(ctx)

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except (click.ClickException, TagkitError) as error:
            error.exit_code = self.failure  # type: ignore[misc]
            raise


def number_option(*names: str, default: float, help: str, type: Any = POSITIVE) -> Callable[[Any], Any]:
    metavar = "N" if isinstance(default, int) else "X"
    return option(*names, type=type, default=default, metavar=metavar, help=f"{help} Default: {default}.")
