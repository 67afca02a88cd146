"""Import the large packages once, and then fork a Jupyter kernel for each line of standard input.

A line is JSON: a connection file and a working folder. The reply is the kernel's process id.
lpca_nb is not imported here, so each kernel meets it for the first time.
"""

import gc
import importlib
import json
import os
import signal
import sys

# pyplot and ipywidgets are absent because they attach to the kernel as they are imported.
PACKAGES = [
    "ipykernel.kernelapp",
    "ipykernel.debugger",
    "matplotlib.figure",
    "pandas",
    "scipy.stats",
    "sklearn.base",
]


def become_kernel(connection_file, folder):
    from ipykernel.kernelapp import launch_new_instance

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.setsid()  # so that one signal ends the kernel and any workers of joblib
    # Standard input and output belong to the server.
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    os.chdir(folder)
    options = [
        f"--IPKernelApp.connection_file={connection_file}",
        f"--IPKernelApp.parent_handle={os.getppid()}",  # so that it ends if the server does
        "--HistoryManager.hist_file=:memory:",
    ]
    launch_new_instance(options)


def main():
    # A kernel sets this as it starts, which is too late once matplotlib has been imported.
    os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    for package in PACKAGES:
        importlib.import_module(package)
    gc.freeze()  # or each kernel's garbage collector would walk over them, and so copy their pages
    # Collect each kernel that ends, or it would still seem to be alive.
    signal.signal(signal.SIGCHLD, lambda *_: os.wait())
    for line in sys.stdin:
        pid = os.fork()
        if pid == 0:
            become_kernel(*json.loads(line))
            return
        print(pid, flush=True)


if __name__ == "__main__":
    main()
