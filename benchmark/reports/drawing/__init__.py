"""What the figures of reports and of scored nights share."""
