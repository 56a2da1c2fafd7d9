import pytest

from tests.pilots import Hands, Piloted
from tests.rig import rig


@pytest.fixture
def you():
    with rig() as px4:
        yield Piloted(px4, Hands(px4.config.pilot.rc))
