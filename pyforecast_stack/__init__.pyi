# Every public name, once. Type checkers read this file, and so does exports.py, which imports each
# name when it is first used. A comment gives the short name of a model or a combiner.

from .api.calls import cross_validate as cross_validate
from .api.calls import fit as fit
from .api.calls import forecast as forecast
from .api.fitted import Fitted as Fitted
from .api.fitted import load as load
from .api.planning import plan as plan
from .api.planning import train_combiner as train_combiner
from .core.errors import FitError as FitError
from .core.errors import ForecastError as ForecastError
from .core.errors import ForecastWarning as ForecastWarning
from .core.errors import InputError as InputError
from .core.errors import SetupError as SetupError
from .core.model import LocalModel as LocalModel
from .core.model import Series as Series
from .core.model import SeriesForecast as SeriesForecast
from .evaluation.bands import errors_by_band as errors_by_band
from .evaluation.diebold_mariano import diebold_mariano as diebold_mariano
from .evaluation.fets_analysis import feature_coverage as feature_coverage
from .evaluation.fets_analysis import selection_accuracy as selection_accuracy
from .evaluation.ranks import compare_with_best as compare_with_best
from .evaluation.ranks import friedman_test as friedman_test
from .evaluation.ranks import oracle_study as oracle_study
from .evaluation.scores import evaluate as evaluate
from .evaluation.stationarity import kpss_shares as kpss_shares
from .experiments.analysis import analyze_runs as analyze_runs
from .experiments.runner import run_experiment as run_experiment
from .features.table import extract_features as extract_features
from .files.reading import read_series as read_series
from .models.alpha import Alpha as Alpha  # model: alpha
from .models.arima import ARIMA as ARIMA  # model: arima
from .models.baselines import ETS as ETS  # model: ets
from .models.baselines import NNETAR as NNETAR  # model: nnetar
from .models.baselines import STLM as STLM  # model: stlm
from .models.baselines import TBATS as TBATS  # model: tbats
from .models.baselines import Drift as Drift  # model: drift
from .models.baselines import HoltWinters as HoltWinters  # model: holt_winters
from .models.baselines import Naive as Naive  # model: naive
from .models.baselines import SeasonalNaive as SeasonalNaive  # model: snaive
from .models.baselines import Theta as Theta  # model: theta
from .models.boosted import LightGBM as LightGBM  # model: lightgbm
from .models.boosted_trees import BoostedTrees as BoostedTrees  # model: boosted_trees
from .models.counts import Counts as Counts  # model: counts
from .models.custom import PythonFunction as PythonFunction
from .models.custom import RFunction as RFunction
from .models.custom import StatsForecastModel as StatsForecastModel
from .models.dhr import DHR as DHR  # model: dhr
from .models.fets.model import FETS as FETS  # model: fets
from .models.fets.simulation import simulate_ets as simulate_ets
from .models.fets.training import train_fets as train_fets
from .models.gaussian_process import Structural as Structural  # model: structural
from .models.lags import LagRegression as LagRegression  # model: regression
from .models.lesst import LESST as LESST  # model: lesst
from .models.networks.lstm import LSTM as LSTM  # model: lstm
from .models.networks.mlp import MLP as MLP  # model: mlp
from .models.networks.quantile import QuantileNetwork as QuantileNetwork  # model: quantile_network
from .models.outside import PanelFunction as PanelFunction
from .models.simple import Croston as Croston  # model: croston
from .models.simple import Naive2 as Naive2  # model: naive2
from .models.simple import SeasonalAverage as SeasonalAverage  # model: seasonal_average
from .models.smooth import ADAM as ADAM  # model: adam
from .models.smooth import CES as CES  # model: ces
from .models.smooth import ES as ES  # model: es
from .presets.auto import Auto as Auto  # model: auto
from .presets.papers import Demand as Demand  # model: demand
from .presets.papers import OriginalFFORMA as OriginalFFORMA  # model: fforma
from .presets.papers import Weekly as Weekly  # model: weekly
from .report.explanation_plots import plot_components as plot_components
from .report.explanation_plots import plot_effects as plot_effects
from .report.fets_plots import plot_coverage as plot_coverage
from .report.fets_plots import plot_importance as plot_importance
from .report.forecast_plots import plot_forecast as plot_forecast
from .report.forecast_plots import plot_members as plot_members
from .report.forecast_plots import plot_plans as plot_plans
from .report.forecast_plots import plot_weights as plot_weights
from .report.score_plots import plot_error_boxes as plot_error_boxes
from .report.score_plots import plot_errors_by_level as plot_errors_by_level
from .report.score_plots import plot_errors_by_step as plot_errors_by_step
from .report.score_plots import plot_ranks as plot_ranks
from .stacking.averages import Mean as Mean  # combiner: mean
from .stacking.averages import Median as Median  # combiner: median
from .stacking.combiner import Candidates as Candidates
from .stacking.combiner import Combiner as Combiner
from .stacking.combiner import Validation as Validation
from .stacking.fforma import FFORMA as FFORMA  # combiner: fforma
from .stacking.greedy import Greedy as Greedy  # combiner: greedy
from .stacking.lasso import Lasso as Lasso  # combiner: lasso
from .stacking.pinball import Pinball as Pinball  # combiner: pinball
from .stacking.pretrained import Pretrained as Pretrained
from .stacking.ranked import Best as Best  # combiner: best
from .stacking.ranked import InverseError as InverseError  # combiner: inverse
from .stacking.ranked import Top as Top  # combiner: top
from .stacking.selector import ForestSelector as ForestSelector  # combiner: selector
from .stacking.stack import Stack as Stack
from .version import __version__ as __version__
