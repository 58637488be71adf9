"""Several calls that belong to one job, and so share one choice of device."""

MANY_CALLS = 100
"""What a job of unknown length is taken to have, once it has more than one."""


class Choices:
    """Whether each task's work goes to the GPU, in a job of about so many `calls` of like size."""

    def __init__(self, calls: float = 1) -> None:
        self.calls = calls
        self.takes_gpu: dict[str, bool] = {}
