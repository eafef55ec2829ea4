import pytest

from controller.config.load import with_changes
from controller.core.messages import LearnedChanged
from controller.daemon.lock import locked
from controller.errors import InputError
from controller.storage import writer
from controller.storage.learned import restore
from controller.storage.part_log.recent import last_rings
from controller.storage.writer import Storage
from tests.batches import batch, ring_batches
from tests.part_logs import at


def fed(store, batches):
    for each in batches:
        store.take(each)
    return store


def test_what_cannot_be_written_waits_and_holds_up_no_other_store(config, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "RETRY_S", 0)
    in_the_way = tmp_path / "recordings"
    in_the_way.touch()
    store = fed(
        Storage(config, tmp_path), [*ring_batches(1), batch(at(2, LearnedChanged({"k": 6})))]
    )
    assert "recordings" in store.problem
    assert not store.all_stored
    assert restore(tmp_path, dict) == {"k": 6}
    in_the_way.unlink()
    store.take(batch())
    assert store.problem is None
    assert store.all_stored
    assert len(list(in_the_way.iterdir())) == len(last_rings(tmp_path, 10)) == 1


def test_an_entry_that_a_store_cannot_digest_does_not_block_the_next(config, tmp_path, caplog):
    entries = at(1, LearnedChanged({"k": object()})), at(2, LearnedChanged({"k": 6}))
    assert fed(Storage(config, tmp_path), [batch(*entries)]).problem is None
    assert "LearnedStore lost an entry" in caplog.text
    assert restore(tmp_path, dict) == {"k": 6}


def test_the_recorder_can_be_turned_off(config, tmp_path):
    store = Storage(with_changes(config, {"recorder": {"enabled": False}}), tmp_path)
    fed(store, ring_batches(1)).close()
    assert len(last_rings(tmp_path, 10)) == 1
    assert not (tmp_path / "recordings").exists()


def test_a_folder_has_one_holder_at_a_time(tmp_path):
    lock = tmp_path / "new" / "daemon.lock"
    in_use = pytest.raises(InputError, match=r"in use by another daemon \(process \d+\)")
    with locked(lock, 0), in_use, locked(lock, 0.05):
        pass
    with locked(lock, 0):
        assert lock.read_text().strip().isdigit()


def test_a_file_is_no_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"), locked(tmp_path / "file" / "lock", 0):
        pass
