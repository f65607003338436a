"""Runs `hcs-sdr` in forks of one process that has done the imports, which saves over a second for each command.

Tests that need a process of their own, to signal it or to give it pipes or limits, start one as usual.
"""

import functools
import json
import os
import signal
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

_SECONDS = 280


@functools.cache
def _parent():
    return subprocess.Popen([sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def launch(arguments, env=os.environ):
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps([arguments, str(Path.cwd()), dict(env), folder]), file=_parent().stdin, flush=True)
        code = int(_parent().stdout.readline())
        return subprocess.CompletedProcess(arguments, code, *(Path(folder, name).read_text() for name in "12"))


def _be_the_command(arguments, working_folder, environment, folder):
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in 1, 2:
        os.dup2(os.open(Path(folder, str(stream)), os.O_WRONLY | os.O_CREAT), stream)
    os.chdir(working_folder)
    os.environ.clear()
    os.environ.update(environment)
    signal.alarm(_SECONDS)
    sys.argv, sys.stdin, code = ["hcs-sdr", *arguments], open(0), 0  # noqa: SIM115
    try:
        cli.main()
    except SystemExit as ending:
        code = ending.code or 0
    except BaseException:
        traceback.print_exc()
        code = 1
    sys.stdout.flush(), sys.stderr.flush()
    os._exit(code)


if __name__ == "__main__":
    from hcs_link.warmup import load_kernels
    from sdr_app import cli, recordings, simulation  # noqa: F401
    from sdr_app.report import run_report  # noqa: F401

    load_kernels()
    for line in sys.stdin:
        if not (child := os.fork()):
            _be_the_command(*json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
