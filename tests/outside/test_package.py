"""The Debian package, unpacked away from the checkout."""

import re
import shutil
import subprocess

import pytest

from conftest import ROOT


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    file = tmp_path_factory.mktemp("package") / "taktd.deb"
    build = [ROOT / "deploy" / "debian" / "build", "dev", "--fast", "--output", file]
    subprocess.run(build, check=True)
    return file


@pytest.fixture
def root(package, daemon):
    daemon.output("dpkg-deb", "--raw-extract", package, "root")
    return daemon.folder / "root"


def test_the_readme_s_first_shop_runs_on_the_package_alone(daemon, root):
    shutil.copytree(
        root / "usr/share/taktd/examples/machine-shop", daemon.folder, dirs_exist_ok=True
    )
    daemon.binary = root / "usr/bin/taktd"
    daemon.env["PATH"] = f"{daemon.binary.parent}:/usr/bin:/bin"
    daemon.env["TAKTD_CONFIG"] = str(root / "etc/taktd/taktd.toml")
    daemon.start()
    section = (ROOT / "README.md").read_text().split("## A first shop")[1].split("\n## ")[0]
    lines = "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL)).splitlines()
    # The last kind waits for a person.
    lines = [line for line in lines if not re.match("cargo |cd |.*--confirm", line)]
    output = daemon.output("bash", "-e", "-c", "\n".join(lines).replace("/tmp/", ""))
    assert "of 16 jobs late" in output and "W101" in output


def test_the_configuration_is_the_user_s_and_the_database_is_not_the_package_s(root):
    assert (root / "DEBIAN/conffiles").read_text().split() == ["/etc/taktd/taktd.toml"]
    assert not (root / "var").exists()
    assert "/var/lib" not in (root / "DEBIAN/postrm").read_text()
    units = sorted(file.name for file in (root / "usr/lib/systemd/system").iterdir())
    assert units == ["taktd-bridge@.service", "taktd.service"]
    assert "_taktd" in (root / "usr/share/bash-completion/completions/taktd").read_text()
