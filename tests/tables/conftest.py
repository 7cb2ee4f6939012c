import pytest
from checked import Checked


@pytest.fixture
def checked(tmp_path):
    return Checked(tmp_path)
