"""Run a notebook in a kernel of its own, which is either started or forked.

Most notebooks run in less time than it takes to start Python and import SciPy.
A fork of a process that has done so is as clean, and is ready at once.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

TIMEOUT = 300  # seconds for one cell


def run_in_new_kernel(notebook, folder):
    NotebookClient(notebook, timeout=TIMEOUT, resources={"metadata": {"path": folder}}).execute()


class ForkedKernel(AsyncKernelManager):
    """The way to a kernel that kernel_server.py has started."""

    has_kernel = True  # or nbclient would start another
    pid = None

    async def _async_is_alive(self):
        return Path(f"/proc/{self.pid}").exists()


def run_in_forked_kernel(server, notebook, folder):
    with tempfile.TemporaryDirectory() as scratch:
        # Sockets in a folder: a free TCP port could be taken by the other worker's kernel.
        kernel = ForkedKernel(
            connection_file=f"{scratch}/kernel.json", transport="ipc", ip=f"{scratch}/socket"
        )
        kernel.write_connection_file()
        print(json.dumps([kernel.connection_file, str(folder)]), file=server.stdin, flush=True)
        kernel.pid = int(server.stdout.readline())
        client = NotebookClient(notebook, km=kernel, timeout=TIMEOUT)
        try:
            client.execute()
        finally:
            if client.kc is not None:
                client.kc.stop_channels()
            with suppress(ProcessLookupError):  # the notebook may have crashed it
                os.killpg(kernel.pid, signal.SIGTERM)


@contextmanager
def forking_runner():
    """A function like `run_in_new_kernel`, which forks where that is safe."""
    if sys.platform != "linux":
        yield run_in_new_kernel
        return
    # With -P, the kernels cannot import from the server's folder.
    command = [sys.executable, "-P", Path(__file__).with_name("kernel_server.py")]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as server:
        yield partial(run_in_forked_kernel, server)
