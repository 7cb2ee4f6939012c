import shutil

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesero as bs
from bayesero.storage.arrays import read_arrays, write_arrays
from toy import Toy, sites

pytestmark = pytest.mark.fit


@pytest.fixture(scope="module")
def saved(belgian_fit, tmp_path_factory):
    return bs.save(belgian_fit, tmp_path_factory.mktemp("saved") / "fit.nc")


def test_a_loaded_fit_does_all_that_a_fresh_one_does(belgian_fit, saved, tmp_path):
    loaded = bs.load(saved)
    xr.testing.assert_identical(loaded.idata, belgian_fit.idata)
    for method in ("summary", "predictive_check", "prior_sensitivity"):
        pd.testing.assert_frame_equal(getattr(loaded, method)(), getattr(belgian_fit, method)())
    for name in ("seed", "notes", "timings", "settings", "diagnostics"):
        assert getattr(loaded, name) == getattr(belgian_fit, name)
    reports = [bs.report(fit, tmp_path / "report.html").read_bytes() for fit in (loaded, belgian_fit)]
    assert reports[0] == reports[1]
    xr.testing.assert_identical(loaded.model.fit(seed=loaded.seed).idata, belgian_fit.idata)


def test_a_loaded_optimum_can_still_be_profiled(toy_family, tmp_path):
    priors = {"background": bs.Prior("Beta", alpha=2, beta=5)}
    fit = Toy(sites(50), priors=priors).fit("map", interval="profile", seed=1)
    loaded = bs.load(bs.save(fit, tmp_path / "fit.nc"))
    assert loaded.model.priors == priors
    pd.testing.assert_frame_equal(loaded.summary(prob=0.8), fit.summary(prob=0.8))


def test_arviz_opens_the_file(saved, belgian_fit):
    tree = az.from_netcdf(saved)
    assert tree["posterior"]["coverage"].equals(belgian_fit.idata["posterior"]["coverage"])
    tree.close()


def test_names_and_labels_that_netcdf_would_refuse(tmp_path):
    labels = np.array(["NA", 7, "a/b\0", ""], dtype=object)
    values = {"x[Kasaï/Est] 5%": ("a/b", [True, False, True, True]), ".": ((), np.nan)}
    dataset = xr.Dataset(values, {"a/b": labels}, {"flag": True, "none": None})
    stored, extras = write_arrays(dataset)
    stored.to_netcdf(tmp_path / "file.nc", engine="h5netcdf")
    xr.testing.assert_identical(read_arrays(xr.load_dataset(tmp_path / "file.nc"), extras), dataset)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file(saved, tmp_path, share):
    whole = saved.read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(bs.DataError, match="cut short"):
        bs.load(tmp_path / "cut.nc")


def test_a_damaged_number_is_noticed(saved, tmp_path):
    with h5py.File(saved) as file:
        place = file["posterior/coverage"].id.get_chunk_info(0).byte_offset + 100
    damaged = bytearray(saved.read_bytes())
    damaged[place] ^= 1
    (tmp_path / "damaged.nc").write_bytes(damaged)
    with pytest.raises(bs.DataError, match="damaged"):
        bs.load(tmp_path / "damaged.nc")


def test_a_newer_format_and_a_foreign_file(saved, tmp_path):
    with h5py.File(shutil.copy(saved, tmp_path / "newer.nc"), "r+") as file:
        file.attrs["bayesero_format"] = 99
    with pytest.raises(bs.DataError, match=r"format 99.*Upgrade"):
        bs.load(tmp_path / "newer.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc")
    with pytest.raises(bs.DataError, match="did not save it"):
        bs.load(tmp_path / "foreign.nc")


def test_a_failed_save_leaves_the_earlier_file(toy_fit, tmp_path):
    (tmp_path / "fit.nc").write_text("earlier")
    with pytest.raises(bs.DataError, match="not a registered"):
        bs.save(toy_fit, tmp_path / "fit.nc")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
