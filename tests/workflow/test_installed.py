"""Run by `make test-install`: it needs the package index, and compiles from cold."""

import os
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(
    "CELLSEG_TEST_INSTALL" not in os.environ, reason="make test-install"
)


def call(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def install(requirement, target):
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-compile",
        "-t",
        target,
        requirement,
    )
    files = (path for path in (target / "cellseg").rglob("*") if path.is_file())
    return {path.relative_to(target): path.read_bytes() for path in files}


def test_a_read_only_install_with_a_cold_cache_gives_the_same_tables(project, repository):
    clone, site = project.root / "clone", project.root / "site"
    for name in call("git", "ls-files", cwd=repository).splitlines():
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(repository / name, clone / name, follow_symlinks=False)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
        call("git", *arguments, cwd=clone)
    call(sys.executable, "-m", "build", clone, "--outdir", project.root / "dist")
    from_wheel = install(next(project.root.glob("dist/*.whl")), site)
    assert from_wheel == install(f"git+{clone.as_uri()}", project.root / "from-git")

    call("chmod", "-R", "a-w", site, project.images)
    # Root writes anywhere, unless it gives that right up.
    powerless = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    assert subprocess.run([*powerless, "touch", site / "x"], capture_output=True).returncode != 0
    variables = {
        "PYTHONPATH": str(site),
        "CELLSEG_CACHE": str(project.root / "cache"),
        "XDG_CACHE_HOME": str(site / "read-only home"),
    }
    where = [sys.executable, "-P", "-c", "import cellseg; print(cellseg.__file__)"]
    assert call(*where, env={**os.environ, **variables}).startswith(str(site))
    code, output = project.command(
        "--cores", "4", "--set", "batches=4",
        program=[*powerless, sys.executable, "-m", "cellseg"],
        env=variables,
    )  # fmt: skip
    call("chmod", "-R", "u+w", site, project.images)
    assert (code, output.count("compiling")) == (0, 1), output
    assert project.tables() == project.fresh_tables()
