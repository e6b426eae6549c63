"""What is checked before a forecast is published. A check gives what is wrong, or None."""

CHECKS = {
    "fresh_data": "The data ends no earlier than it did before, and is no older than max_age.",
    "series_present": "Series with over a tenth of the recent volume have not vanished.",
    "history_unchanged": "The past is much as it was in the data of the published forecast.",
    "forecast_change": "The total is near the last forecast's, and within max_change of it.",
    "finite_values": "Every estimate and bound is a finite number.",
    "ordered_bounds": "Each interval holds the estimate, and lies within the wider intervals.",
    "totals_add_up": "Each aggregate of the hierarchy is the sum of its leaves.",
}
