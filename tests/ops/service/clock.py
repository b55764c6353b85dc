from datetime import UTC, timedelta


class SetClock:
    """A clock that moves only when told to."""

    def __init__(self, now):
        self.now = now.astimezone(UTC)

    def __call__(self):
        return self.now

    def advance(self, **duration):
        self.now += timedelta(**duration)
