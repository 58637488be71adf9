"""The measurements that `benchmark.py` runs. Each public function of a `Bench` is a suite."""
