from datetime import date

import pytest

from streamproc.instruments.misr.names import block_time, part_of_orbit, path_of, recognise_misr, table_name


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("MISR_AM1_GRP_ELLIPSOID_GM_P026_O013490_BF_F03_0024.hdf", ""),
        ("misr_am1_grp_ellipsoid_gm_p026_o013490_bf_f03_0024.HDF.bz2", ""),
        ("MISR_AM1_GRP_ELLIPSOID_GM_P026_O013490_BF_03.hdf", ""),
        ("MISR_AM1_GRP_ELLIPSOID_LM_P026_O013490_BF_SITE_BARROW_F03_0024.hdf", "-lm"),
        ("MISR_ELLIPSOID_GM_P026_O013490_BF_F03_0023_RICO_b74-78.hdf", "-b74-78"),
        ("MISR_AM1_GRP_ELLIPSOID_GM_T20020701165530_P026_O013490_BF_F03_0024.hdf", "-t20020701165530"),
    ],
)
def test_l1b2_names(name, part):
    file = recognise_misr(f"/in/{name}")
    assert (file.kind, file.path, file.orbit, file.camera, file.projection) == ("l1b2", 26, 13490, "BF", "ellipsoid")
    assert part_of_orbit(file.uri) == part


@pytest.mark.parametrize("name", ["MISR_P026_O013490_B020-022_wide.csv.gz", "misr p26 o13490 b20-22 (1).TXT"])
def test_table_names(name):
    assert (recognise_misr(name).kind, table_name(name).path, table_name(name).blocks) == ("table", 26, (20, 22))


@pytest.mark.parametrize("name", ["MISR_AM1_AGP_P026_F01_24.hdf", "MISR_AM1_GP_GMP_P026_O013490_F03_0013.hdf"])
def test_other_misr_products_are_not_taken_for_radiances(name):
    assert recognise_misr(name) is None


def test_paths_and_dates_follow_from_the_orbit():
    assert [path_of(orbit) for orbit in (13257, 4984, 108918)] == [26, 2, 25]
    # Two orbits whose dates are public, 14 years before the one that the cycle is tied to.
    assert block_time(26216, 76).date() == date(2004, 11, 21)
    assert block_time(34326, 64).date() == date(2006, 6, 1)
