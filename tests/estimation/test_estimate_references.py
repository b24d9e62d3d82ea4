"""`estimate` against R survey and the Census Bureau."""

import pandas as pd
import pytest

import samplesize

NHANES = {"value": "zinc", "weight": "finalwgt", "strata": "stratid", "psu": "psuid"}
CASES = {
    "nhanes2": ("nhanes2.csv.gz", NHANES),
    "nhanes2fay": (
        "nhanes2fay.csv.gz",
        {
            "value": "weight",
            "weight": "finalwgt",
            "replicates": "fay_",
            "replicate_method": "fay",
            "fay": 0.3,
        },
    ),
    "acs_vt": ("csv_hvt.zip", {"survey": "acs", "value": "GRNTP"}),
}


def test_all_45_rows_of_r_survey_agree(shared):
    reference = pd.read_csv(shared / "reference" / "r_survey_quantiles.csv", dtype={"domain": str})
    figures, compared = ["estimate", "lower", "upper", "se", "df"], 0
    for (case, variance, whole), theirs in reference.groupby(
        ["case", "variance", reference.domain == "all"]
    ):
        file, options = CASES[case]
        ours = samplesize.estimate(
            shared / "data" / file,
            **options,
            variance=variance,
            quantile=theirs["quantile"].unique(),
            by=None if whole else "region",
        ).to_frame()
        assert list(ours.domain) == list(theirs.domain)
        assert ours[figures].to_numpy(float) == pytest.approx(theirs[figures].to_numpy(), abs=1e-6)
        compared += len(theirs)
    assert compared == 45


def test_washington_totals_agree_with_the_census_bureau(shared):
    filters = [
        "WGTP > 0",
        "TEN in (1, 2, 3, 4)",
        "TEN in (1, 2)",
        "TEN in (3, 4)",
        *(f"TEN == {i}" for i in (1, 2, 3, 4)),
    ]
    filters += ["VACS > 0", "VACS == 1", "VACS == 3", "VACS in (2, 4, 5, 6, 7)"]
    census = pd.read_csv(shared / "reference" / "acs_wa_2015_census.csv")
    frame = pd.read_csv(shared / "data" / "acs_wa_2015.csv.gz")
    for condition, theirs in zip(filters, census.itertuples(), strict=True):
        ours = samplesize.estimate(
            frame, survey="acs", indicator=condition, statistic="total"
        ).rows[0]
        assert (ours.estimate, round(ours.se)) == (theirs.pums_est_15, theirs.pums_se_15)


def test_the_2017_ahs_median_is_the_published_1036(shared):
    result = samplesize.estimate(
        shared / "data" / "ahs2017.csv.gz", survey="ahs", value="TOTHCAMT", where="TENURE in (1, 2)"
    )
    assert result.rows[0].estimate == 1036


@pytest.mark.parametrize(
    ("policy", "mean", "se"),
    [
        (None, 87.1820670507, 0.4944826862),
        ("adjust", 87.0583223339, 0.4705084716),
        ("certainty", 87.0583223339, 0.4655376448),
    ],
)
def test_a_mean_and_lonely_psu_policies_agree_with_r(shared, policy, mean, se):
    # R survey 4.1.1, svymean; for the policies, less the first PSU of stratum 1.
    frame = pd.read_csv(shared / "data" / "nhanes2.csv.gz")
    frame = frame.query("stratid > 1 or psuid > 1") if policy else frame
    row = samplesize.estimate(frame, **NHANES, statistic="mean", lonely_psu=policy).rows[0]
    assert (row.estimate, row.se) == pytest.approx((mean, se), abs=1e-7)
