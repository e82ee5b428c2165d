"""A compiled model evaluated on arrays: noise, blocks and workers."""
