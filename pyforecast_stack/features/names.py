"""The columns of each feature set. Saved models rely on their order."""

from __future__ import annotations

from pyforecast_stack.core.errors import InputError

ENGINES = ("builtin", "r")

# fmt: off
FFORMA = (
    "x_acf1", "x_acf10", "diff1_acf1", "diff1_acf10", "diff2_acf1", "diff2_acf10", "seas_acf1",
    "ARCH.LM", "crossing_points", "entropy", "flat_spots",
    "arch_acf", "garch_acf", "arch_r2", "garch_r2", "alpha", "beta",
    "hurst", "lumpiness", "nonlinearity", "x_pacf5", "diff1x_pacf5", "diff2x_pacf5", "seas_pacf",
    "nperiods", "seasonal_period", "trend", "spike", "linearity", "curvature", "e_acf1", "e_acf10",
    "seasonal_strength", "peak", "trough", "stability", "hw_alpha", "hw_beta", "hw_gamma",
    "unitroot_kpss", "unitroot_pp", "series_length",
)
# fmt: on
SMOOTHING = ("alpha", "beta", "hw_alpha", "hw_beta", "hw_gamma")
TSFEATURES = tuple(name for name in FFORMA if name not in SMOOTHING)
CATCH22 = (
    "DN_HistogramMode_5",
    "DN_HistogramMode_10",
    "DN_OutlierInclude_p_001_mdrmd",
    "DN_OutlierInclude_n_001_mdrmd",
    "CO_FirstCrossing_acf_1e_pointOfCrossing",
    "CO_FirstMin_ac",
    "SP_Summaries_fft_area_5_1",
    "SP_Summaries_fft_wq_50",
    "FC_LocalSimple_mean3_stde",
    "FC_LocalSimple_mean1_taurat",
    "MD_pNN_pnn40",
    "SB_BinaryStats_mean_longstretch1",
    "SB_BinaryStats_diff_longstretch0",
    "SB_MotifThree_quantile_hh",
    "CO_HistogramAMI_even_5bin_ami2",
    "CO_trev_1_num",
    "IN_AutoMutualInfoStats_40_gaussian_fmmi",
    "SB_TransitionMatrix_quantile_3_ac_sumdiagcov",
    "PD_PeriodicityWang_th0_01",
    "CO_Embed2_Dist_tau_d_expfit_meandiff",
    "SC_FluctAnal_2_rsrangefit_50_1_logi_prop_r1",
    "SC_FluctAnal_2_dfa_50_1_2_logi_prop_r1",
)

FEATURE_SETS = {
    "fforma": FFORMA,
    "fets": TSFEATURES + CATCH22,
    "catch22": CATCH22,
    "tsfeatures": TSFEATURES,
}


def feature_names(feature_set: str) -> tuple[str, ...]:
    """The columns of a feature set, in order."""
    if not isinstance(feature_set, str) or feature_set not in FEATURE_SETS:
        raise InputError(
            f"There is no feature set {feature_set!r}. "
            f"Set `feature_set=` to one of {', '.join(FEATURE_SETS)}."
        )
    return FEATURE_SETS[feature_set]


def check_engine(engine: str) -> None:
    if engine not in ENGINES:
        raise InputError(
            f'There is no feature engine {engine!r}. Use `engine="builtin"` or `engine="r"`.'
        )
