"""Measures, models and features in plain words."""

import re

METRICS = {
    "wape": ("WAPE", "%", "All the misses, relative to all the volume"),
    "bias": ("Bias", "%", "Above zero if the forecast ran high"),
    "smape": ("sMAPE", "%", "The miss, relative to actual and forecast"),
    "mape": ("MAPE", "%", "The miss, relative to the actual value"),
    "mase": ("MASE", "", "The miss, relative to the usual change"),
    "rmse": ("RMSE", "", "In the data's units; large misses weigh more"),
    "nrmse": ("NRMSE", "", "RMSE, relative to the average value"),
}
MODELS = {
    "naive": "Repeats the last value",
    "seasonal_naive": "Repeats the last season, with any drivers' effects",
    "smoothing": "Follows the recent level, trend and season",
    "theta": "Half the long trend, from the recent level",
    "stlf": "Takes the seasons out, forecasts the rest",
    "ces": "Smoothing that allows slow swings",
    "arima": "Learns how each value follows the last few",
    "sarima": "ARIMA with a season",
    "prophet": "A bending trend with calendar cycles",
    "intermittent": "For demand that is often zero",
    "regression": "Calendar, holiday and regressor effects",
    "boosting": "Decision trees trained on all the series",
    "raw_boosting": "The same trees, on the unadjusted values",
    "empirical": "The spread of the recent values",
    "seasonal_empirical": "Recent values at the same point of the season",
    "chronos": "A pretrained neural network",
    "similar_series": "How similar series began",
    "ensemble": "The weighted blend of the others",
    "network": "A neural network trained on all the series",
    "mssa": "Patterns that the series share",
    "timediff": "A diffusion model that draws possible futures",
}
_FEATURES = {
    "length": "How long the history is",
    "mean|variance": "How much it varies, for its size",
    "spectral_entropy": "How much of it is noise",
    "crossing_points": "How often it crosses its middle",
    "trend_strength|linearity": "How clear its trend is",
    "seasonal_.*": "How clear its season is",
    "spikiness": "How spiky it is",
    "peak|trough": "When in the season it turns",
    "lumpiness|arch": "Whether calm and volatile spells alternate",
    "stability|kpss": "How far its level wanders",
    "level_shift_.*": "Its largest jump in level",
    "p?acf.": "How closely a value follows the last few",
    "diff._p?acf.": "How closely a change follows the last few",
    "first_acf_.*|hurst": "How long its memory is",
    "flat_spots": "How long it stays flat",
    "histogram_mode|share_above_mean": "How lopsided its values are",
    "diff1_deviation": "How far it moves in a step",
    "holt_.*alpha": "How quickly its level changes",
    "holt_.*beta": "How quickly its trend changes",
    "holt_winters_gamma": "How quickly its season changes",
}


def feature_meaning(name: str) -> str:
    return next((words for names, words in _FEATURES.items() if re.fullmatch(names, name)), "")
