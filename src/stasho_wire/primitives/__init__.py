"""The small parts that the formats are built from: keys, the curve, JSON, times and limits."""
