import os
import signal

from toy import Toy


class Fatal(Toy):
    """Kills the first process that builds it."""

    def __init__(self, table, fuse):
        super().__init__(table)
        self.fuse = fuse

    def _build(self, g):
        if self.fuse.exists():
            self.fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        super()._build(g)
