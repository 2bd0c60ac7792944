"""What one forward pass finds."""

from dataclasses import dataclass

import numpy as np

from cocval.arrays import Array, Indices
from cocval.rules.rule import Charge


@dataclass
class JointReplication:
    """Present values. Figures by review are expectations under the real-world law."""

    shares: Array
    own_margins: Array
    """By segment, as its ladder has it."""
    charges: Array
    """Indexed [field of Charge, review]."""
    sds: Array
    variances: Array
    covariances: Array
    """Of each segment's revision with the portfolio's, indexed [segment, review]."""
    risks: Array
    """Of the revision, indexed [measure, review]."""
    risk_shares: Array
    """Indexed [segment, measure, review]."""
    margin: float = 0.0
    default_option: float = 0.0
    inner_bias: float = 0.0
    """How far the margin moves when the inner points are halved."""
    regression_bias: float = 0.0
    """An estimate of the second-order error that the fit leaves."""

    @classmethod
    def empty(cls, segments: int, measures: int, reviews: int) -> "JointReplication":
        return cls(
            shares=np.zeros(segments),
            own_margins=np.zeros(segments),
            charges=np.zeros((len(Charge._fields), reviews)),
            sds=np.zeros(reviews),
            variances=np.zeros(reviews),
            covariances=np.zeros((segments, reviews)),
            risks=np.zeros((measures, reviews)),
            risk_shares=np.zeros((segments, measures, reviews)),
        )

    def add(self, one: "JointReplication", factor: float, members: Indices, review: int) -> None:
        """Takes in the figures of one review and its members, for `factor` times their losses."""
        self.shares[members] += factor * one.shares
        self.own_margins[members] += factor * one.own_margins
        self.charges[:, review] = Charge(*one.charges[:, 0]).scaled(factor)
        self.sds[review], self.variances[review] = factor * one.sds[0], factor**2 * one.variances[0]
        self.covariances[members, review] = factor**2 * one.covariances[:, 0]
        self.risks[:, review] = factor * one.risks[:, 0]
        self.risk_shares[members, :, review] = factor * one.risk_shares[..., 0]
        self.margin += factor * one.margin
        self.default_option += factor * one.default_option
        self.inner_bias += factor * one.inner_bias
        self.regression_bias += factor * one.regression_bias
