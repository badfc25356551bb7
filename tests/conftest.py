import gc
import os

from hypothesis import HealthCheck, Phase, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # each core already runs a worker
settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=10,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=100)


def pytest_addoption(parser):
    parser.addoption(
        "--slow",
        action="store_true",
        help="add the second tier: long sweeps, and many examples of each property",
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: a test of the second tier, which runs only with --slow")
    settings.load_profile("thorough" if config.getoption("--slow") else "quick")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--slow"):
        return
    config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
    items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_collection_finish():
    """The cycle collector would go through every module and test case again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
