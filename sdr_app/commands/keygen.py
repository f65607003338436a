"""keygen."""

import os
import secrets
from pathlib import Path
from typing import Annotated

import typer

from hcs_link.errors import file_errors


def keygen(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it here, for you alone; else print it.")
    ] = None,
) -> None:
    """Make a 256-bit network key.

    Example: hcs-sdr keygen --out network.key
    """
    key = secrets.token_hex(32)
    if out is None:
        print(key)
        return
    # Never over an existing file: that may be the only copy of another key.
    with file_errors("create", out), os.fdopen(os.open(out, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(key + "\n")
    print(f"Wrote {out}. Give it to every node as network.key_file.")
