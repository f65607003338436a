"""Where the `hcs-sdr` command starts."""

import gc
import os

_OBJECTS_A_COLLECTION = 50_000


def main() -> None:
    gc.set_threshold(_OBJECTS_A_COLLECTION)  # by default, a fifth of the imports' time goes to looking for garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
    from sdr_app import cli

    cli.main()


if __name__ == "__main__":
    main()
