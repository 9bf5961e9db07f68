import pytest

from inbore.monitor.widgets import application
from tests.monitor import scene


@pytest.fixture(scope="session")
def data():
    return scene.eeg()


@pytest.fixture(scope="session")
def styled(qapp):
    application()


@pytest.fixture
def opened(qtbot, styled):
    def show(window):
        qtbot.addWidget(window)
        window.show()
        qtbot.waitExposed(window)
        return window

    return show
