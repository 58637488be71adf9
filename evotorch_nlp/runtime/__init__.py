"""Where work runs: devices, backends, and batches that overlap. It knows no kernel."""
