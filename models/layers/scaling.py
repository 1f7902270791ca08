"""Input scalings, each as the centre and gain that `Network.scaling` gives."""

import torch
from torch import Tensor

from hypnobench.datasets.night import FLAT_MICROVOLTS
from hypnobench.models.kernels import with_numpy
from hypnobench.models.kernels.dispatch import with_kernels

MOST_RANGES = 20


def by_epoch(night: Tensor) -> tuple[Tensor, Tensor]:
    """Each epoch to zero mean and unit variance. A flat one stays flat."""
    mean = night.mean(1, keepdim=True)
    deviation = (night - mean).square().mean(1, keepdim=True).sqrt()
    return mean, 1 / deviation.clamp(min=FLAT_MICROVOLTS)


def by_quartiles(night: Tensor, sample: Tensor) -> tuple[Tensor, Tensor]:
    """To the median 0 and interquartile range 1 of `sample`; epochs that leave 20 ranges to 0."""
    median, spread = median_and_range(sample)
    tame = (night - median).abs().amax(1, keepdim=True) <= MOST_RANGES * spread
    return median.expand_as(tame), tame / spread


def median_and_range(sample: Tensor) -> tuple[Tensor, Tensor]:
    """The range is the one between the quartiles."""
    ordered = ascending(sample)
    lower, median, upper = ordered[torch.arange(1, 4) * ordered.shape[0] // 4].unbind()
    return median, (upper - lower).clamp(min=FLAT_MICROVOLTS)


@with_kernels(with_numpy.numpy_sort)
def ascending(x: Tensor) -> Tensor:
    return x.flatten().sort().values
