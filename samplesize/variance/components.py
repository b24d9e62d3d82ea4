"""Variance components: how a statistic varies in each stratum, between PSUs and between waves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from samplesize.core.arrays import Bools, Floats, Ints, ratio


@dataclass(frozen=True, eq=False)
class Components:
    """Each field is (strata,), or (samples, strata) once stacked. With n completes in a stratum, b
    to a PSU, the stratum adds this to the variance:

        (W - o Cw) / n  +  (B - q Cb) b / n

    W is the variance `within` PSUs and B that `between` them; for a change, each is summed over the
    two waves. Cw and Cb are twice their covariances between waves, at full overlap. o is the
    `overlap` of cases and q that of PSUs. Completes and takes are counted within the subgroup.

    `take` is the b at which they were measured. `uncertainty` is a stratum's squared relative error
    over that of the pilot's whole variance.
    """

    within: Floats
    between: Floats
    within_covariance: Floats
    between_covariance: Floats
    overlap: Floats
    psu_overlap: Floats
    take: Floats
    uncertainty: Floats

    @classmethod
    def unclustered(
        cls, variance: Floats, covariance: Floats, overlap: Floats | float
    ) -> "Components":
        zero, one = np.zeros(len(variance)), np.ones(len(variance))
        return cls(variance, zero, covariance, zero, one * overlap, one * overlap, one, one)

    @property
    def slope(self) -> Floats:
        """What one more complete in each PSU adds to n times the variance: B - q Cb."""
        return self.between - self.psu_overlap * self.between_covariance

    def per_complete(self, continuing: float | Floats = 1.0) -> Floats:
        """n times the variance at the take that was measured, when the share a of the kept
        completes is `continuing`: W - o (a Cw - (1 - a) Cb) + (B - q Cb) b.
        """
        # A unit that drops out takes its PSU's effect with it, which then does not cancel.
        lasting = continuing * self.within_covariance - (1 - continuing) * self.between_covariance
        return self.within - self.overlap * lasting + self.slope * self.take

    def homogeneity(self, continuing: float = 1.0) -> Floats:
        """The rho for which a take of b has 1 + rho (b - 1) times the variance of a take of 1."""
        single = self.per_complete(continuing) - self.slope * (self.take - 1)
        return np.clip(ratio(self.slope, single, 1.0), 0, 0.999)

    @property
    def without_psus(self) -> Floats:
        """n times the variance of a sample of single units: W + B - o (Cw + Cb)."""
        covariance = self.within_covariance + self.between_covariance
        return self.within + self.between - self.overlap * covariance

    def scaled(self, factor: float | Floats) -> "Components":
        return replace(
            self,
            within=self.within * factor,
            between=self.between * factor,
            within_covariance=self.within_covariance * factor,
            between_covariance=self.between_covariance * factor,
        )

    def averaged(self, within: float, between: float) -> "Components":
        """For an average over periods, which leaves these shares of each component."""
        return replace(
            self.scaled(within),
            between=self.between * between,
            between_covariance=self.between_covariance * between,
        )

    def with_homogeneity(self, homogeneity: float | Floats) -> "Components":
        """The same units in PSUs of homogeneity rho: B = rho (W + B), and the
        covariances likewise.
        """
        # A pilot whose PSUs happened to lower the variance keeps that gain.
        gain = np.minimum(ratio(self.per_complete(), self.without_psus, 1.0), 1)
        variance = gain * (self.within + self.between)
        covariance = gain * (self.within_covariance + self.between_covariance)
        return replace(
            self,
            within=(1 - homogeneity) * variance,
            between=homogeneity * variance,
            within_covariance=(1 - homogeneity) * covariance,
            between_covariance=homogeneity * covariance,
            psu_overlap=self.overlap,
            take=np.ones(len(variance)),
        )

    def thinned(self, squares: Floats) -> "Components":
        """For a subgroup whose number of cases the design does not control. That adds to a total's
        variance, and undoes what strata gain.

        `squares`, (waves, strata), is what it adds. Members stay members, so a unit that is in
        both waves brings the same error to each.
        """
        lasting = 2 * np.sqrt(squares[0] * squares[1]) if len(squares) == 2 else 0.0
        return replace(
            self,
            within=self.within + squares.sum(axis=0),
            within_covariance=self.within_covariance + lasting,
        )

    def divided(self, stratum: Ints, share: Floats) -> "Components":
        """Over finer strata, each of which is a like `share` of one of these."""
        finer = Components(*(figures[stratum] for figures in vars(self).values()))
        return replace(finer.scaled(share**2), uncertainty=ratio(finer.uncertainty, share))


def measured_components(
    variances: Floats,
    covariances: Floats,
    overlap: Floats,
    psu_overlap: Floats,
    take: Floats,
    pooled: Bools,
) -> Components:
    """Split what a pilot shows into its components.

    `variances` and `covariances` are (2, strata): under the design, and for its rows as if sampled
    singly. The difference lies between PSUs:

        B  = (design - rows) / (b - 1)
        Cb = (design - rows) / (q b - o)

    Strata that are `pooled` have too few PSUs to show their own clustering, and take the
    proportions of them all.
    """
    between = ratio(variances[0] - variances[1], take - 1)
    neighbours = ratio(covariances[0] - covariances[1], psu_overlap * take - overlap)
    scale = variances[1] * (take > 1)
    between, neighbours = (
        np.where(pooled & (take > 1), scale * ratio(part[take > 1].sum(), scale.sum()), part)
        for part in (between, neighbours)
    )
    neighbours = np.where(overlap > 0, neighbours, ratio(covariances[0], psu_overlap * take))
    return Components(
        variances[0] - between * take,
        between,
        ratio(covariances[0] - psu_overlap * neighbours * take, overlap),
        neighbours,
        overlap,
        psu_overlap,
        take,
        np.ones(len(take)),
    )


def stacked(each: Sequence[Components]) -> Components:
    """A row for each sample."""
    return Components(*map(np.array, zip(*(vars(one).values() for one in each), strict=True)))
