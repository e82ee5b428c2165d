"""A Dask scheduler that uses TLS, on loopback, and clients whose settings are wrong."""

import shutil
import subprocess

import pytest

import countermove

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds two certificates with their keys, each of which is its own authority."""
    folder = tmp_path_factory.mktemp("tls")
    for name in ("right", "wrong"):
        line = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
        line += f" -keyout {name}.key -out {name}.pem -subj /CN={name}"
        subprocess.run(line.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def address(folder):
    files = {"tls_ca_file": str(folder / "right.pem")}
    for role in ("scheduler", "client"):
        files[f"tls_{role}_cert"] = str(folder / "right.pem")
        files[f"tls_{role}_key"] = str(folder / "right.key")
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tls://",
        security=distributed.Security(**files),
        processes=False,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize(
    "authority, own, cause",
    [
        ("wrong", "right", "its TLS certificate is not trusted.*'ca-file' must be the authority"),
        ("right", "wrong", "refused this client's TLS certificate|with TLS as in"),
        ("missing", "right", "TLS needs readable files"),
    ],
)
def test_a_wrong_setting_is_named(address, folder, authority, own, cause):
    files = {"ca-file": f"{authority}.pem", "client.cert": f"{own}.pem", "client.key": f"{own}.key"}
    settings = {f"distributed.comm.tls.{key}": str(folder / name) for key, name in files.items()}
    with dask.config.set(settings), pytest.raises(countermove.ModelError, match=cause) as caught:
        countermove.solve(countermove.load("commitment"), scheduler=address)
    assert "none answered" not in str(caught.value)
