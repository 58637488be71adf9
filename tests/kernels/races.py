"""Watching the interpreter for what would go wrong only among a GPU's threads.

It runs one operation after another, so no result shows a missing barrier. But the addresses do.
A write that changes nothing harms nobody, and does not count.
"""

import numpy as np
from torch import Tensor
from triton.runtime import interpreter

from evotorch_nlp_kernels.cuda import launch

_CLASHES = {"read": ("write", "atomic"), "write": ("read", "write", "atomic")}
_CLASHES["atomic"] = "read", "write"


def _tensors(value):
    if isinstance(value, tuple):
        return [tensor for part in value for tensor in _tensors(part)]
    return [value] if isinstance(value, Tensor) else []


def _none():
    return {kind: set() for kind in _CLASHES}


class Watcher:
    def __init__(self, monkeypatch):
        self.faults = set()
        """Each as the kernel's name and what it did."""
        builder = interpreter.interpreter_builder
        self._load, self._start = builder.create_masked_load, launch.start
        monkeypatch.setattr(launch, "start", self._started)
        hooks = {"create_masked_load": self._loading, "create_masked_store": self._storing}
        hooks |= {"create_atomic_rmw": self._combining, "create_barrier": self._barrier}
        for name, hook in (hooks | {"set_grid_idx": self._next_program}).items():
            monkeypatch.setattr(builder, name, self._after(hook, getattr(builder, name)))

    @staticmethod
    def _after(hook, real):
        def hooked(*arguments):
            hook(*arguments)
            return real(*arguments)

        return hooked

    def _started(self, kernel, programs, device, arguments, constants):
        places = sorted((x.data_ptr(), x.data_ptr() + x.nbytes) for x in _tensors(arguments))
        self._starts, ends = np.array([(0, 0), *places], np.uint64).T
        self._ends, self._name = np.maximum.accumulate(ends), kernel.__name__
        self._others, self._own, self._lately = _none(), _none(), _none()
        self._start(kernel, programs, device, arguments, constants)

    def _barrier(self):
        self._lately = _none()

    def _next_program(self, *_):
        for kind, addresses in self._own.items():
            self._others[kind] |= addresses
        self._own, self._lately = _none(), _none()

    def _inside(self, addresses):
        if (addresses >= self._ends[self._starts.searchsorted(addresses, "right") - 1]).any():
            raise IndexError(f"{self._name} goes outside its tensors")
        return addresses

    def _touch(self, kind, addresses):
        cells = set(addresses.tolist())
        for other in _CLASHES[kind]:
            if not cells.isdisjoint(self._lately[other]):
                self.faults.add((self._name, f"{kind} after {other}, with no barrier"))
            if not cells.isdisjoint(self._others[other]):
                self.faults.add((self._name, f"{kind} after another program's {other}"))
        self._lately[kind] |= cells
        self._own[kind] |= cells

    def _loading(self, pointers, mask, *_):
        self._touch("read", self._inside(pointers.data[mask.data]))

    def _storing(self, pointers, values, mask, *rest):
        self._inside(pointers.data[mask.data])
        old = self._load(pointers, mask, None, *self._options(rest))
        self._touch("write", pointers.data[mask.data & (old.data != values.data)])

    def _options(self, of_a_store):
        """A load takes the same, and then whether it is volatile."""
        return *of_a_store, False

    def _combining(self, _, pointers, __, mask, *___):
        self._touch("atomic", self._inside(pointers.data[mask.data]))
