"""A stand-in for a GPU, which holds code to CUDA's rules while the CPU does the arithmetic.

A tensor that is made on "cuda" or moved there is marked, and says that it is on `cuda:0`. Mixing
it with a host tensor, or an operation that CUDA lacks, is an error. Every copy and every wait of
the host for the device is noted, with the line that caused it. Triton's kernels run in its
interpreter. It can also stand in for Apple's MPS, which has no 64-bit floats.
"""

import sys
import threading
from contextlib import contextmanager
from importlib.util import find_spec
from types import SimpleNamespace

import torch
from torch import Tensor
from torch.multiprocessing.reductions import StorageWeakRef
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, _disable_current_modes

GPU, MPS, CPU = torch.device("cuda", 0), torch.device("mps", 0), torch.device("cpu")

_PRODUCTS = {"mm", "bmm", "addmm", "baddbmm", "mv", "addmv", "dot", "convolution"}
_INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
_WAITING = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
_ALLOCATING = {"empty", "empty_like", "new_empty", "_unsafe_view", "_local_scalar_dense"}
_FROM_DATA = {"tensor", "as_tensor", "new_tensor", "asarray"}
_ANY_DEVICE = {"__set__", "_has_compatible_shallow_copy_type", "view_as", "expand_as"}
_NONDETERMINISTIC = {"put", "put_", "histc", "median", "kthvalue", "index_reduce", "index_reduce_"}
_state = threading.local()
_marks = {"on_gpu": {}, "is_locked": {}}
"""Storages by their address, which the weak reference keeps from being used again. An attribute
of the storage would not do: in torch 2.6 the garbage collector can clear it."""


def _tensors(value):
    if isinstance(value, Tensor):
        return [value]
    if isinstance(value, list | tuple):
        return [tensor for item in value for tensor in _tensors(item)]
    return []


def _has(tensor, mark):
    return tensor.untyped_storage()._cdata in _marks[mark]


def _marked(result, mark="on_gpu"):
    for storage in map(Tensor.untyped_storage, _tensors(result)):
        if storage._cdata not in _marks[mark]:
            _marks[mark][storage._cdata] = StorageWeakRef(storage)
    return result


def _forget_freed():
    for marks in _marks.values():
        for address in [address for address, storage in marks.items() if storage.expired()]:
            del marks[address]


def _where(what):
    frame = sys._getframe()
    while frame.f_back and not frame.f_globals["__name__"].startswith(("evotorch_nlp", "test_")):
        frame = frame.f_back
    return f"{what} at {frame.f_globals['__name__']}:{frame.f_lineno}"


class SimulatedGPU:
    def __init__(self, device=GPU):
        self.device = device
        self._properties = {
            Tensor.device: device,
            Tensor.is_cuda: device == GPU,
            Tensor.is_cpu: False,
        }
        self.free = 1 << 30
        """The bytes that it reports as free."""
        self.largest = None
        """If set, making a tensor of more bytes raises `torch.OutOfMemoryError`."""
        self.reset()

    def reset(self):
        self.waits = []
        """Where the host waited: reading a value, a shape that depends on data, a blocking copy."""
        self.uploads = []
        """The bytes of each copy to the device, and whether it was pinned and did not block."""
        self.downloads = []
        """The bytes of each tensor that was copied to the host."""
        self.kernels = []
        """The name of each Triton kernel that was launched."""
        self.launches = self.failures = self.peak = 0
        """Operations that compute, out-of-memory errors, and the bytes of the largest tensor."""

    def waits_of(self, function, *arguments):
        """The waits of one call, once an earlier one has filled any cache."""
        function(*arguments)
        self.reset()
        function(*arguments)
        return self.waits

    def _copied(self, tensor, to_gpu, non_blocking=False):
        is_quiet = bool(non_blocking and (not to_gpu or _has(tensor, "is_locked")))
        if tensor.numel():
            self.waits += [] if is_quiet else [_where("upload" if to_gpu else "download")]
            if to_gpu:
                self.uploads.append((tensor.nbytes, is_quiet))
            else:
                self.downloads.append(tensor.nbytes)

    def _move(self, name, tensor, args, kwargs):
        kwargs = dict(kwargs)
        copy, was_there = kwargs.pop("copy", False), _has(tensor, "on_gpu")
        if name != "to":
            to_gpu, dtype, non_blocking = name != "cpu", None, False
        elif args and isinstance(args[0], Tensor):
            to_gpu, dtype, non_blocking = _has(args[0], "on_gpu"), args[0].dtype, False
        else:
            device, dtype, non_blocking, _ = torch._C._nn._parse_to(*args, **kwargs)
            to_gpu = was_there if device is None else device.type == self.device.type
        moves = to_gpu != was_there
        if moves:
            self._copied(tensor, to_gpu, non_blocking)
        run = self._run if to_gpu else lambda f, a, k: f(*a, **k)
        return run(tensor.to, (dtype or tensor.dtype,), {"copy": copy or moves})

    def _run(self, function, args, kwargs):
        _state.on_gpu = True
        try:
            return _marked(function(*args, **kwargs))
        finally:
            _state.on_gpu = False

    def call(self, function, args, kwargs):
        """A call of torch from Python."""
        name = getattr(function, "__name__", "")
        if name in ("to", "cpu", "cuda"):
            return self._move(name, args[0], args[1:], kwargs)
        if name in ("device", "_parse_to"):
            return function(*args, **kwargs)
        given = _tensors([args, list(kwargs.values())])
        there = [tensor for tensor in given if _has(tensor, "on_gpu")]
        if name == "pin_memory":
            assert not there, _where("only a host tensor can be pinned")
            return _marked(args[0].clone(), "is_locked")
        is_there, device = bool(there), kwargs.get("device")
        if device is not None and torch.device(device).type == "meta":
            return function(*args, **kwargs)
        if device is not None:
            is_there, kwargs = (
                torch.device(device).type == self.device.type,
                kwargs | {"device": CPU},
            )
        if (generator := kwargs.get("generator")) and (generator.device == GPU) != is_there:
            raise RuntimeError(_where("the generator is on another device"))
        if name in _FROM_DATA and isinstance(args[0], Tensor) and name != "new_tensor":
            result = function(*args, **kwargs)
            return self._move("cuda" if is_there else "cpu", result, (), {})
        if not is_there:
            return function(*args, **kwargs)

        if name == "__get__" and function.__self__ in self._properties:
            return self._properties[function.__self__]
        if name in ("numpy", "__array__"):
            raise TypeError(_where("can't convert a cuda:0 tensor to numpy"))
        if name in _FROM_DATA:
            result = function(*args, **kwargs).clone()
            self._copied(result, True)
            return _marked(result)
        if name == "tolist":
            self._copied(args[0], False)
        elif name == "copy_" and len(there) == 1:
            self._copied(args[1], _has(args[0], "on_gpu"), kwargs.get("non_blocking"))
            return function(*args, **kwargs)
        elif name in ("__getitem__", "__setitem__"):
            self._check_index(*args)
            if not _has(args[0], "on_gpu"):
                return function(*args, **kwargs)
        elif device is None and name not in _ANY_DEVICE:
            for tensor in given:
                if tensor.dim() and not _has(tensor, "on_gpu"):
                    raise RuntimeError(_where(f"{name} mixes tensors on cuda:0 and cpu"))
        return self._run(function, args, kwargs)

    def _check_index(self, tensor, index, value=None):
        parts = index if isinstance(index, tuple) else (index,)
        arrays = [part for part in parts if isinstance(part, list) or getattr(part, "ndim", 0)]
        on_host = [a for a in arrays if not (isinstance(a, Tensor) and _has(a, "on_gpu"))]
        is_there = _has(tensor, "on_gpu")
        if not is_there and len(on_host) < len(arrays):
            raise RuntimeError(_where("a host tensor is indexed by one on cuda:0"))
        if is_there and on_host:
            self.waits.append(_where("an index from the host"))
        if isinstance(value, Tensor) and _has(value, "on_gpu") != is_there:
            if arrays and value.dim():
                raise RuntimeError(_where("an assignment mixes tensors on cuda:0 and cpu"))
            self._copied(value, is_there)
        elif is_there and arrays and value is not None and not isinstance(value, Tensor):
            is_fill = len(arrays) == 1 and getattr(arrays[0], "dtype", None) == torch.bool
            self.waits += [] if is_fill else [_where("a number is copied up for an assignment")]

    def compute(self, operation, args, kwargs):
        """One of the operations that a call on the device comes down to."""
        name = operation.overloadpacket.__name__
        if name in _PRODUCTS and not args[0].is_floating_point():
            raise RuntimeError(_where(f"{name} is not implemented for integers on CUDA"))
        if name == "sort" and args[0].dtype == torch.bool:
            raise RuntimeError(_where("some releases of torch cannot sort booleans on CUDA"))
        is_product = name.startswith("scatter_reduce") and args[4] == "prod"
        if torch.are_deterministic_algorithms_enabled() and (
            is_product or name in _NONDETERMINISTIC
        ):
            raise RuntimeError(_where(f"{name} has no deterministic implementation on CUDA"))
        if name in _INDEXING:
            masks = [index for index in _tensors(args[1]) if index.dtype == torch.bool]
            waits = bool(masks) and (name == "index" or args[2].dim() > 0)
        else:
            waits = not _WAITING.isdisjoint(operation.tags) and not kwargs.get("output_size")
        if waits:
            self.waits.append(_where(name))
        result = operation(*args, **kwargs)
        if self.device == MPS and any(x.dtype == torch.float64 for x in _tensors(result)):
            raise TypeError(_where("the MPS framework doesn't support float64"))
        if not operation.is_view:
            self.launches += name not in _ALLOCATING
            size = max((tensor.nbytes for tensor in _tensors(result)), default=0)
            self.peak = max(self.peak, size)
            if self.largest is not None and size > self.largest:
                self.failures += 1
                raise torch.OutOfMemoryError(f"CUDA out of memory. Tried to allocate {size} bytes")
        return result

    def _starting(self, start):
        def started(kernel, programs, device, arguments, constants):
            with torch._C.DisableTorchFunction(), _disable_current_modes():
                if not all(_has(tensor, "on_gpu") for tensor in _tensors(arguments)):
                    raise ValueError(f"{kernel.__name__} was given a tensor of the host")
                self.kernels.append(kernel.__name__)
                self.launches += 1
                start(kernel, programs, device, arguments, constants)

        return started

    def _stream(self):
        event = SimpleNamespace(synchronize=lambda: self.waits.append(_where("an event")))
        return SimpleNamespace(record_event=lambda: event)

    @contextmanager
    def watching(self):
        """Follow the current thread."""
        gpu = self

        class Calls(TorchFunctionMode):
            def __torch_function__(self, function, types, args=(), kwargs=None):
                return gpu.call(function, args, kwargs or {})

        class Operations(TorchDispatchMode):
            @classmethod
            def _should_skip_dynamo(cls):
                return False  # Importing it takes seconds.

            def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
                with torch._C.DisableTorchFunction():
                    if getattr(_state, "on_gpu", False):
                        return gpu.compute(operation, args, kwargs or {})
                    return operation(*args, **kwargs or {})

        with Calls(), Operations():
            yield

    @contextmanager
    def installed(self, monkeypatch):
        """Make `torch.cuda` report this one GPU, to this thread and to those that it starts."""
        _forget_freed()
        answers = {"is_available": self.device == GPU, "device_count": 1, "current_device": 0}
        answers |= {"memory_reserved": 0, "memory_allocated": 0, "get_device_name": "Simulated"}
        answers |= {"synchronize": None, "is_current_stream_capturing": False}
        answers |= {"current_stream": self._stream(), "set_stream": None}
        answers |= {"get_device_capability": (7, 5)}
        for name, answer in answers.items():
            monkeypatch.setattr(torch.cuda, name, lambda *_, answer=answer: answer)
        monkeypatch.setattr(torch.cuda, "mem_get_info", lambda *_: (self.free, 16 << 30))
        monkeypatch.setattr(torch.backends.cudnn, "is_acceptable", lambda _: False)
        monkeypatch.setattr(torch, "Generator", _Generator)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: self.device == MPS)
        if find_spec("triton"):
            from evotorch_nlp_kernels.cuda import launch

            monkeypatch.setattr(launch, "start", self._starting(launch.start))
        run = threading.Thread.run

        def watched(thread):
            with self.watching():
                run(thread)

        monkeypatch.setattr(threading.Thread, "run", watched)
        with self.watching():
            yield self


class _Generator(torch.Generator):
    def __new__(cls, device="cpu"):
        made = super().__new__(cls)
        made.place = GPU if torch.device(device).type == "cuda" else CPU
        return made

    @property
    def device(self):
        return self.place
