"""The exports. Each is imported when it is first used."""

from .core.adapters import import_regressor as import_regressor
from .core.contracts import (
    Better as Better,
    Contamination as Contamination,
    Design as Design,
    ErrorLaw as ErrorLaw,
    Method as Method,
    Metric as Metric,
    Stability as Stability,
    Study as Study,
)
from .core.files import replace_file as replace_file
from .core.hookspecs import hookimpl as hookimpl
from .core.linear_part import linear_predict as linear_predict
from .core.messages import say as say
from .core.numba_cache import cache_kernel as cache_kernel
from .core.outliers import flag_mislabelled as flag_mislabelled, flag_outliers as flag_outliers
from .core.parameters import check_attributes as check_attributes
from .core.path_choice import (
    oracle_errors as oracle_errors,
    tau_losses as tau_losses,
    validation_errors as validation_errors,
)
from .core.processes import kill_tree as kill_tree
from .core.roc import area_under_roc as area_under_roc
from .core.samples import (
    SUPPORT_THRESHOLD as SUPPORT_THRESHOLD,
    Array as Array,
    Dataset as Dataset,
    Fit as Fit,
    Sample as Sample,
    Scaling as Scaling,
    Status as Status,
    Truth as Truth,
)
from .core.stages import own_stages as own_stages, stage as stage
from .errors import (
    NotApplicable as NotApplicable,
    RunError as RunError,
    UsageError as UsageError,
    describe as describe,
    suggest as suggest,
)
from .model import Model as Model
from .old_names import old_module as old_module
from .planning.methods import make_method as make_method
from .results import Results as Results, load as load
from .workflows.archive import archive as archive
from .workflows.audit import Audit as Audit, audit as audit
from .workflows.check import check as check
from .workflows.compare import compare as compare
from .workflows.merge import merge as merge
from .workflows.rank import Standing as Standing, rank as rank
from .workflows.run import run as run
from .workflows.stress import stress as stress
from .workflows.track import Tracking as Tracking, track as track
from .workflows.verify import verify as verify

__version__: str
