import pytest

from controller.recordings.read import read_recording
from controller.recordings.recording import Spelling


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name tells nothing."""

    def read(content, **spelling):
        path = tmp_path / "recording"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, Spelling(**spelling))

    return read
