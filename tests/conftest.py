import logging

import pytest


@pytest.fixture(autouse=True)
def quiet_root_logger():
    """Hydra lowers the root logger's level, and points it at the stdout of an earlier test."""
    logging.root.setLevel(logging.WARNING)
    for handler in list(logging.root.handlers):
        if type(handler) in (logging.StreamHandler, logging.FileHandler):
            logging.root.removeHandler(handler)
