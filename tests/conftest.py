import gc


def pytest_collection_finish():
    """Spare the collector from walking every imported library again and again."""
    gc.freeze()
    gc.set_threshold(20_000)
