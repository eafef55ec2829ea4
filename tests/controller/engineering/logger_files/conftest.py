import pytest

from controller.engineering.logger_files.logger_file import Spelling
from controller.engineering.logger_files.read import read_recording


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name tells nothing."""

    def read(content, **spelling):
        path = tmp_path / "recording"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, Spelling(**spelling))

    return read
