import pytest

from controller.engineering.logger_files.logger_file import FormatHints
from controller.engineering.logger_files.read import read_logger_file


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name tells nothing."""

    def read(content, **hints):
        path = tmp_path / "recording"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_logger_file(path, FormatHints(**hints))

    return read
