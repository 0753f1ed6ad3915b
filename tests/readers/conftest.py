import pytest


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write text or bytes to a file with no extension. Its scope lets Hypothesis tests use it."""
    folder = tmp_path_factory.mktemp("readers")

    def write(content, name="file"):
        path = folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
