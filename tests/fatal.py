import os
import signal

from toy import Toy, ToyDefinition


class FatalDefinition(ToyDefinition):
    def build(self, g):
        if os.getpid() != self.model.maker and self.model.fuse.exists():
            self.model.fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        super().build(g)


class Fatal(Toy, definition=FatalDefinition):
    """Kills the first worker that builds it."""

    def __init__(self, table, fuse):
        super().__init__(table)
        self.fuse, self.maker = fuse, os.getpid()
