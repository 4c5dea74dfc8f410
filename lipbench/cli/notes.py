"""Remarks on standard error, so that standard output holds only results."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer


def note(message: str) -> None:
    typer.echo(f"note: {message}", err=True)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Show warnings without the line of source that raised them."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: typer.echo(f"warning: {message}", err=True)
        yield
