"""The public data sets: where each file is published, its checksum, and whom to credit."""

# ruff: noqa: E501

from dataclasses import dataclass


@dataclass(frozen=True)
class DataSet:
    """``files`` maps each path within the repository, at that commit, to its SHA-256."""

    folder: str
    description: str
    credit: str
    repository: str
    commit: str
    megabytes: float
    files: dict[str, str]


CATALOGUE = {
    "scombrids": DataSet(
        "scombrids",
        "Studies of 51 tunas, mackerels and bonitos; holds `tuna`",
        "Juan-Jordá et al. 2016, Ecology 97:809, doi:10.1890/15-1301.1. A third party's copy; terms not confirmed.",
        "JonBrodziak/r4MAS-model-comparison",
        "4c0da07beeb2f6e19b7d0949bd62b9d930bef7c5",
        0.6,
        {
            "ASSAMC_comparison/data/Global_scombrid_life_history_data_set.csv": "65df69c1c90736894c0b4150e60f5272b1c17081ecea660f133fce7aa26f1b56",
        },
    ),
    "fishlife": DataSet(
        "fishlife",
        "The 9,853 records behind FishLife's 2017 model",
        "Thorson et al. 2017, from the FishLife package (GPL-3). Records from FishBase (Froese & Pauly), CC BY-NC 3.0.",
        "James-Thorson-NOAA/FishLife",
        "54c42400ba3ab2694c7d5aa828b1d59695e6b5ed",
        3.8,
        {
            "data/FishBase.rda": "dc0922749d1050d6a1e1f962dd825591f02d1af550858d3c3c75d1e61699b946",
        },
    ),
    "fishbase": DataSet(
        "fishbase-2021-06",
        "FishBase tables of June 2021, with synonyms and common names",
        "FishBase (Froese & Pauly), June 2021, through rfishbase. CC BY-NC 3.0: not for commercial use.",
        "ropensci/rfishbase",
        "92a3d21dfabb7318877aeebb328afd2596b64373",
        13.8,
        {
            "parquet/fb_parquet_2021-06/asfis.parquet": "bc5a324263d020311b95e880c80156f265c6e879484c68659065393734e6d572",
            "parquet/fb_parquet_2021-06/estimate.parquet": "7f258428dadc8031f5e8111ab088d4f3b00130b1985b318153a98d2f7cdf2b66",
            "parquet/fb_parquet_2021-06/families.parquet": "092968e31aab22c7ed20c6579330ea6f2c9fe0436856d84a4d491b22835c95cf",
            "parquet/fb_parquet_2021-06/fecundity.parquet": "355d381c7d2b8e278e7d744d18e6d41bb04f923544c43c754f6e01d2c76abdcc",
            "data/fishbase.rda": "035b8b61456e5d7fab0e1e26c89aab92158a4037ab2b614f718c8188617d8a41",
            "parquet/fb_parquet_2021-06/genera.parquet": "3ec3ff102587630a4499e29f7d8e7dc34f262fe1c258cc87d82e40e3c2b85895",
            "parquet/fb_parquet_2021-06/maturity.parquet": "f2c23875a5bad312b6f1cf46e5aa77744673e984ba5684f1cc7724ba8fb35d63",
            "parquet/fb_parquet_2021-06/popchar.parquet": "28e59e7e14e3241accb1500c90192e3634ea7c1a74754cc1dcff36446c4d1387",
            "parquet/fb_parquet_2021-06/popgrowth.parquet": "e54c5beadfb5d0edcebc43ad7a8aa4774a205f69ccc60d480de141d7543c567d",
            "parquet/fb_parquet_2021-06/popll.parquet": "e8d849c509b7e86308afb44dbecb7b7a9aa58ce5aa29e045a75cac730cdf5563",
            "parquet/fb_parquet_2021-06/poplw.parquet": "3dee89ca040d70d25d32ab4abcede85d59bf7f8454a0fe43e6c795584d70fb8b",
            "parquet/fb_parquet_2021-06/reproduc.parquet": "c40763cb1c00ecc8e1db34aa33c6c436aa368591589d24d3d3ebb0a5039ef007",
            "parquet/fb_parquet_2021-06/taxamatch.parquet": "eea723b2a9a6b3e1ecc026159cf890efaa29440c8c807c9cc7ee35d4527c0633",
        },
    ),
    "fishbase-2018": DataSet(
        "fishbase-2018",
        "FishBase's table of species, with each one's greatest reported age",
        "FishBase (Froese & Pauly), 2018. CC BY-NC 3.0: not for commercial use.",
        "FiN-FBSLB/fishbase-sealifebase-archive",
        "c3b44ac79cc844caf4afa48a2f055fc40acc7b5a",
        3.8,
        {
            "tables/0.2.1/species_fishbase.tsv.gz": "c8251d017a842fd32eb77c1ba296b5efd72c510ca0981725f2774e267a582033",
        },
    ),
    "fishlife3": DataSet(
        "fishlife3",
        "The traits behind FishLife 3, one value for each species",
        "Thorson et al. 2023, from FishBase (Froese & Pauly), CC BY-NC 3.0. A third party's copy, in a GPL-3 package.",
        "biodiversity-monitoring/PNC",
        "904c6cabf047d856079d6a4729c810ad4becc9d5",
        0.5,
        {
            "data/Fishlife.rda": "1a1e0ba321b8f3fc3501a960709f54e0cd9096a3db12a908c09b0aafb9c14708",
        },
    ),
    "fishtree": DataSet(
        "trees",
        "A dated tree of 11,638 ray-finned fishes",
        "The Fish Tree of Life, Rabosky et al. 2018. Terms not confirmed.",
        "jonchang/fishtreeoflife.org",
        "7b678a2d1e21865bf01f408c3f910a8299322e3d",
        0.2,
        {
            "downloads/actinopt_12k_treePL.tre.xz": "543221541758e2bce063a5a76d6858f4f83a8a770225ee96c4292f7917188da2",
        },
    ),
    "myers": DataSet(
        "myers",
        "Spawner and recruit series",
        "Myers, Bridson & Barrowman 1995. Offered for research; no licence stated.",
        "cfree14/sst_recruitment",
        "134104d76152f1869209e0eb883036274da156a1",
        0.6,
        {
            "data/ramsr_minto/data/allstandard_lh_merge_v2.xlsx": "6e6fc82d061b3082af1dcb57bdf4804716ba4312a7edf533f6cfa0bc762c3480",
        },
    ),
}
