"""scripts/run, in a copy of the project with stand-ins for Python, pip and the GPU."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"
PYTHON = r"""#!/bin/sh
case "$*" in
    *version_info*) [ -z "$OLD_PYTHON" ] ;;
    *metadata*) [ -f "${0%/*}/../lib/torch" ] ;;
    "-m venv "*) mkdir -p "$3/bin" "$3/lib" && cp "$0" "$3/bin/python" ;;
    "-m pip "*)
        cat; echo "pip chatter"; shift 4; echo "$*" >>"$PIP_LOG_FILE"
        case "$*" in $PIP_FAILS) exit 1 ;; esac
        touch "${0%/*}/../lib/torch"
        printf '#!/bin/sh\necho "$PWD" "$@"; cat\n' >"${0%/*}/evotorch-nlp"
        chmod +x "${0%/*}/evotorch-nlp" ;;
esac
"""
LOCAL = "torch==2.13.0+cpu"
INDEX = "--no-deps --index-url https://download.pytorch.org/whl/cpu torch==2.13.0+cpu"
PROJECT = "--editable ."


@pytest.fixture
def project(tmp_path):
    root = tmp_path / "my project"
    shutil.copytree(SCRIPTS, root / "scripts")
    (root / "pyproject.toml").write_text("first")
    tools = dict.fromkeys(("python", "python3"), PYTHON)
    tools |= {f"python3.{minor}": PYTHON for minor in range(11, 15)}
    tools |= {"uname": "#!/bin/sh\necho Linux", "nvidia-smi": '#!/bin/sh\necho "$GPUS"'}
    (tmp_path / "bin").mkdir()
    for name, text in tools.items():
        (tmp_path / "bin" / name).write_text(text)
        (tmp_path / "bin" / name).chmod(0o755)
    return root


def run(root, **variables):
    """The finished process, and what it asked pip to install."""
    log = root.parent / "pip.log"
    log.write_text("")
    path = f"{root.parent / 'bin'}:{os.environ['PATH']}"
    done = subprocess.run(
        [root / "scripts" / "run", "tag", "a b"],
        cwd=root.parent,
        env={"PATH": path, "PIP_LOG_FILE": str(log), "PIP_FAILS": "nothing", **variables},
        input="Owls hunt.",
        capture_output=True,
        text=True,
    )
    return done, log.read_text().splitlines()


def test_set_up_happens_once_and_leaves_the_streams_to_the_command(project):
    for expected in ([LOCAL, PROJECT], []):
        done, installs = run(project)
        assert done.stdout == f"{project.parent} tag a b\nOwls hunt."
        assert installs == expected
    assert done.stderr == ""


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"PIP_FAILS": LOCAL}, [LOCAL, INDEX, PROJECT]),
        ({"PIP_FAILS": "*+cpu"}, [LOCAL, INDEX, "torch==2.13.0", PROJECT]),
        ({"GPUS": "GPU 0: a card"}, [PROJECT]),
    ],
)
def test_a_cuda_build_is_the_last_resort_without_a_gpu(project, variables, expected):
    done, installs = run(project, **variables)
    assert (done.returncode, installs) == (0, expected)
    assert ("several GB" in done.stderr) == ("torch==2.13.0" in expected)


def test_a_changed_project_or_a_failed_install_installs_again(project):
    failed, _ = run(project, PIP_FAILS="--editable*")
    assert (failed.returncode, failed.stdout) == (1, "")
    assert run(project)[1] == [LOCAL, PROJECT]
    (project / "pyproject.toml").write_text("second")
    assert run(project)[1] == [PROJECT]


def test_an_old_python_is_named_as_the_cause(project):
    done, installs = run(project, OLD_PYTHON="yes")
    assert (done.returncode, installs) == (1, [])
    assert "Python 3.11 or newer is needed" in done.stderr
