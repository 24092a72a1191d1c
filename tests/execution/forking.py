import io
import multiprocessing
import os
import select
import signal
import sys
import time

from sensiflow.cli import main

INSTALL_HANDLER = signal.signal  # which the fixture `cli` replaces


class Forked:
    """`sensiflow run study.yaml`, as by `Popen`, but in a copy of this process, which need import nothing again."""

    def __init__(self, *options, prepare=lambda: None):
        def run():
            signal.signal, sys.argv = INSTALL_HANDLER, ["sensiflow", "run", "study.yaml", *map(str, options)]
            sys.stderr = os.fdopen(writing, "w", buffering=1)
            sys.stdout = io.TextIOWrapper(io.BytesIO())
            prepare()
            main()

        self._reading, writing = os.pipe()
        self._process = multiprocessing.get_context("fork").Process(target=run)
        self._process.start()
        os.close(writing)
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def communicate(self, timeout):
        """Waits for the workers too, which hold the same pipe."""
        deadline, error = time.monotonic() + timeout, b""
        with os.fdopen(self._reading, "rb", buffering=0) as pipe:
            while True:
                assert select.select([pipe], [], [], max(deadline - time.monotonic(), 0))[0], error
                if not (part := pipe.read(65536)):
                    break
                error += part
        self._process.join(timeout)
        return "", error.decode()
