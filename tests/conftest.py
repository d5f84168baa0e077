import matplotlib
import matplotlib.pyplot as plt
import pytest

# On a desktop, pyplot would start a window system for each figure.
matplotlib.use("agg")


@pytest.fixture(autouse=True)
def with_figures_closed_afterwards():
    """A later test may count the open figures."""
    yield
    plt.close("all")
