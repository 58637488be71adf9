import os
import stat
import threading

import pytest

from evotorch_nlp.atomic import check_writable, replacing


def write(path, data=b"new"):
    with replacing(path) as file:
        file.write(data)


def test_the_old_content_stays_until_the_block_ends(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    path.chmod(0o640)
    with replacing(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"
    assert path.read_bytes() == b"new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert os.listdir(tmp_path) == ["out"]


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt, SystemExit])
def test_a_failure_leaves_the_folder_as_it_was(tmp_path, failure):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    with pytest.raises(failure), replacing(path) as file:
        file.write(b"half")
        raise failure
    assert path.read_bytes() == b"old"
    assert os.listdir(tmp_path) == ["out"]


def test_a_new_file_has_the_usual_mode_whatever_the_length_of_its_name(tmp_path):
    (tmp_path / "plain").touch()
    write(tmp_path / ("n" * 255))
    assert (tmp_path / ("n" * 255)).stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_link_is_followed(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_bytes() == b"new"


def test_a_pipe_is_written_directly(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    check_writable(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    write(pipe)
    reader.join(30)
    assert received == [b"new"]
    assert pipe.is_fifo()


def test_a_descriptor_that_leads_to_a_file_is_appended_to(tmp_path):
    with open(tmp_path / "log", "ab", buffering=0) as log:
        log.write(b"old ")
        write(f"/dev/fd/{log.fileno()}")
    assert (tmp_path / "log").read_bytes() == b"old new"


@pytest.mark.parametrize("attempt", [write, check_writable])
@pytest.mark.parametrize(
    ("name", "cause"), [("/no/out", "does not exist"), ("", "is a folder"), ("/new/", "a folder")]
)
def test_errors_name_the_path_given(tmp_path, attempt, name, cause):
    with pytest.raises(OSError, match=cause) as error:
        attempt(f"{tmp_path}{name}")
    assert str(error.value).startswith(f"cannot write {tmp_path}{name}: ")
    assert os.listdir(tmp_path) == []
