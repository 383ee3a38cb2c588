import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name that gives no hint of the format."""

    def save(content, name="data"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
