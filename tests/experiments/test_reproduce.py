import csv
import signal
import socket
import subprocess
import sys
from pathlib import Path

import distributed
import numpy as np
import pytest
from gnuradio.afdm_isac.experiments import executors
from gnuradio.afdm_isac.experiments.paper import Run, reproduce
from support import COMMAND, cli, json_lines, refusal, run

GAIN_DB = 10 * np.log10(2560 * 32)


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """Each result of one `reproduce --quick`, as it is printed."""
    done = cli("reproduce", "--quick", "--json", "-o", tmp_path_factory.mktemp("results"))
    return {result["name"]: result for result in json_lines(done.stdout)}


def curve(result, panel, label):
    with open(result["data"], encoding="utf-8") as file:
        rows = [
            row for row in csv.DictReader(file) if (row["panel"], row["curve"]) == (panel, label)
        ]
    assert rows
    return np.array([(float(row["x"]), float(row["y"] or "nan")) for row in rows]).T


def table(result):
    return {row["quantity"]: row["ours"] for row in result["comparisons"]}


def check_trade_offs(quick):
    assert table(quick["sse-sop"])["SOP upper bound, k = 4"] == pytest.approx(4.492e-2, rel=1e-3)
    assert table(quick["sse-sop"])["SSE at 25 dB, k = 8"] == pytest.approx(0.63, abs=0.005)
    assert table(quick["sse-cse"])["CSE at 2000 m"] == pytest.approx(3.33, abs=0.005)
    assert table(quick["sse-cse"])["Least k3 at which AFDM always beats OFDM"] == 2
    gain = table(quick["range-velocity"])["Velocity over OFDM's, k4 = 1, N = 8192"]
    assert gain == pytest.approx((8192 / 577 - 9) * 8768 / 8192)


def check_image_snr(result):
    """The gain is N·Nsym, and the floor is the noise plus what is left of the echo's power."""
    at_rest, fading = "Swerling 0, ν = 0", "Swerling 3 per sample, ν = 0"
    for panel, label, sidelobes in (
        (at_rest, "AFDM, Algorithm 1", 1),
        (at_rest, "AFDM, our estimator", 1),
        ("Swerling 0, ν = 0.98", "AFDM, Algorithm 1", 1),
        (at_rest, "OFDM, symbol division", 0),
        (at_rest, "OFDM, cyclic correlation", 0),
        (fading, "AFDM, Algorithm 1", 1.5),  # the gain's variance is ½
        (fading, "OFDM, symbol division", 0.5),
    ):
        snr_db, ours = curve(result, panel, label)
        expected = GAIN_DB - 10 * np.log10(10 ** (-snr_db / 10) + sidelobes)
        assert ours == pytest.approx(expected, abs=1), (panel, label)
    assert curve(result, "Swerling 0, ν = 0.98", "OFDM, symbol division")[1].max() < 20


def check_image_doppler(result):
    nu, paper = curve(result, "Swerling 0", "AFDM, Algorithm 1")
    cells = nu * 32 * 2848 / 2560
    straddle = np.sinc(nu - np.rint(nu)) * np.sinc(cells - np.rint(cells))
    assert paper == pytest.approx(GAIN_DB + 10 * np.log10(straddle**2 / 2), abs=1)
    division = curve(result, "Swerling 0", "OFDM, symbol division")[1]
    assert division[np.isin(nu, (1, 2))].max() < 10
    for label in ("AFDM, our estimator", "OFDM, our estimator"):
        assert curve(result, "Swerling 0", label)[1] == pytest.approx(GAIN_DB - 3, abs=1.5)
        assert curve(result, "Swerling 0, all sidelobes", label)[1] == pytest.approx(13.3, abs=1.5)


def check_velocity(result):
    for waveform, samples in (("AFDM", 3204), ("OTFS", 3204), ("OFDM", 3400)):
        snr_db, rmse = curve(result, "Error", f"{waveform}, maximum likelihood")
        cell = 299_792_458 / (2 * 5.89e9) * 10e6 / samples
        ratio = rmse / (0.39 * cell / np.sqrt(3200 * 10 ** (snr_db / 10)))
        assert ratio[snr_db >= -15].mean() == pytest.approx(1, abs=0.2)  # 4σ of 180 trials
        assert ratio[0] > 10  # under the threshold


# One test, so that parallel test workers do not each compute the results.
def test_quick_results_follow_the_equations_resume_and_run_on_dask(quick):
    assert len(quick) == 6
    folder = Path(quick["sse-sop"]["data"]).parent
    assert len(list(folder.iterdir())) == 18
    for result in quick.values():
        assert Path(result["figure"]).read_bytes().startswith(b"\x89PNG")
        with open(result["table"], encoding="utf-8") as file:
            saved = {row["quantity"]: float(row["ours"]) for row in csv.DictReader(file)}
        assert saved == pytest.approx(table(result), rel=1e-5)
    check_trade_offs(quick)
    check_image_snr(quick["image-snr"])
    check_image_doppler(quick["image-doppler"])
    check_velocity(quick["velocity-rmse"])

    # Ctrl-C in the second sweep, and the rest on a cluster.
    arguments = ["reproduce", "1", "image-snr", "--quick", "--json"]
    local = [*COMMAND, *arguments, "--workers", "2"]
    with subprocess.Popen(local, stderr=subprocess.PIPE, text=True) as first:
        assert any("per sample" in line for line in first.stderr)
        first.send_signal(signal.SIGINT)
        assert "Traceback" not in first.stderr.read()
    assert first.returncode == 130
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        second = cli(*arguments, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 32
    assert "resuming after 8 of 8" in second.stderr
    resumed = table(json_lines(second.stdout)[1])
    assert resumed == pytest.approx(table(quick["image-snr"]), abs=1e-3)


def test_results_are_not_replaced_unasked():
    Path("afdm-results").mkdir()
    Path("afdm-results/sse-cse.csv").write_text("mine")
    assert "--overwrite" in refusal("reproduce")
    assert [path.read_text() for path in Path("afdm-results").iterdir()] == ["mine"]
    assert "3.96" in cli("reproduce", "2", "--overwrite").stdout


def test_mistakes_are_named(monkeypatch):
    assert "did you mean 'image-snr'" in refusal("reproduce", "image_snr")
    with pytest.raises(ValueError, match="Choose from sse-sop"):
        reproduce("figure", Run())
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        for arguments, message in (
            ((None, address), "cannot reach"),
            ((None, ""), "missing port"),
            ((None, "127.0.0.1"), "missing port"),
            ((2, address), "not both"),
        ):
            with pytest.raises(ValueError, match=message), executors.open_executor(*arguments):
                pass
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ValueError, match="pip install"), executors.open_executor(None, address):
            pass


def test_the_library_loads_neither_matplotlib_nor_dask():
    code = (
        "import sys; from gnuradio.afdm_isac.experiments import executors, paper;"
        "print({'matplotlib', 'distributed'} & set(sys.modules))"
    )
    assert run(sys.executable, "-c", code).stdout == "set()\n"
