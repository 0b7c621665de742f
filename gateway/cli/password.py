"""`hotspot-gateway password`."""

from __future__ import annotations

import sys

import click

from gateway.errors import BadInput, Problem

SHORTEST, LONGEST = 8, 128


@click.command()
def command() -> None:
    """Hash a password for the site file.

    Asks for the password twice, or reads the first line of standard input when that is not a terminal.
    """
    from gateway.config.passwords import hash_password
    from gateway.decoding import decode

    if sys.stdin.isatty():
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        try:
            password = decode(sys.stdin.buffer.read(4096))[0].partition("\n")[0].removesuffix("\r")
        except UnicodeDecodeError:
            raise BadInput(Problem("standard input is not text", "Send the password as one line of UTF-8.")) from None
    if not SHORTEST <= len(password) <= LONGEST:
        fault = "short" if len(password) < SHORTEST else "long"
        raise BadInput(Problem(f"the password is too {fault}", f"Use {SHORTEST} to {LONGEST} characters."))
    click.echo(hash_password(password))
