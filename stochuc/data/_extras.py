"""How to install an extra into the environment that is running, which may not be activated."""

import os
import shlex
import subprocess
import sys


def install_command(extra: str) -> str:
    python = sys.executable or "python"
    quoted = subprocess.list2cmdline([python]) if os.name == "nt" else shlex.quote(python)
    return f'{quoted} -m pip install ".[{extra}]"'
