"""Where jobs run: threads, local processes, a Dask cluster or any executor."""
