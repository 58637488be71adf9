"""The one place where an operation's backend is chosen."""

import inspect
from collections.abc import Callable, Hashable
from functools import update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

from .kernel_check import KernelCheck, may_use

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _only(*_: object, **__: object) -> tuple[()]:
    return ()


class Operation(Generic[Arguments, Returned]):
    """A torch definition, and the kernels that give the same result. Use it as a decorator.

    The backend is that of the argument `runtime` or, without one, of the first argument's
    `runtime`. A backend that has no kernel runs the definition.
    """

    def __init__(self, definition: Callable[Arguments, Returned]) -> None:
        update_wrapper(self, definition)
        self.definition = self.on_numba = self.on_triton = definition
        self.check: KernelCheck | None = None
        names = list(inspect.signature(definition).parameters)
        self._place = names.index("runtime") if "runtime" in names else 0

    def numba(self, launch: Callable[Arguments, Returned]) -> None:
        """Decorate the function that starts the Numba kernel."""
        self.on_numba = launch

    def host(self, launch: Callable[Arguments, Returned]) -> None:
        """As `numba`, for a function that also copies from and to a GPU, and so serves Triton."""
        self.on_numba = self.on_triton = launch

    def triton(
        self, check: KernelCheck, variant: Callable[..., tuple[Hashable, ...] | None] = _only
    ) -> Callable[[Callable[Arguments, Returned]], None]:
        """Decorate the function that starts the Triton kernel. Only it may import Triton.

        From the operation's arguments, `variant` gives all that decides how the kernel is
        compiled, for `check` to be run with. It gives None if the kernel cannot take them.
        """

        def register(launch: Callable[Arguments, Returned]) -> None:
            self.on_triton, self.check, self._variant = launch, check, variant

        return register

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> Returned:
        holder: Any = arguments[self._place]
        runtime = getattr(holder, "runtime", holder)
        if runtime.backend == "numba":
            return self.on_numba(*arguments, **named)
        if runtime.backend == "triton":
            if self.check is None:  # With no kernel to check, this is the definition or the host's.
                return self.on_triton(*arguments, **named)
            variant = self._variant(*arguments, **named)
            if variant is not None and may_use(runtime, self.check, *variant):
                return self.on_triton(*arguments, **named)
        return self.definition(*arguments, **named)
