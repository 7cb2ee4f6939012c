import os
import signal

from toy import Toy, ToyDefinition


class FatalDefinition(ToyDefinition):
    def build(self, g):
        if self.model.fuse.exists():
            self.model.fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        super().build(g)


class Fatal(Toy, definition=FatalDefinition):
    """Kills the first process that builds it."""

    def __init__(self, table, fuse):
        super().__init__(table)
        self.fuse = fuse
