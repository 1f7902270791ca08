"""From a benchmarked model to scored nights: training, scoring files and export."""
