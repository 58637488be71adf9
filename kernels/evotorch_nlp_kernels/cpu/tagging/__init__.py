"""What the window network keeps from one batch to the next."""
