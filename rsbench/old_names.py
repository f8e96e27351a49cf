"""Released import paths whose content has moved. Importing one gives a module with the same names as before."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and the modules of its package that now hold its names.
MOVED = {
    "rsbench.adapters": "core.adapters",
    "rsbench.api": "workflows.run workflows.arguments planning.methods execution.client.session",
    "rsbench.attacks": "planning.attacks analysis.breakdown",
    "rsbench.comparison": "workflows.compare",
    "rsbench.conformance": "workflows.check",
    "rsbench.contracts": "core.contracts",
    "rsbench.execution.activity": "execution.fitting.current_fit",
    "rsbench.execution.advising": "execution.client.recommended_model",
    "rsbench.execution.backlog": "execution.reuse.backlog",
    "rsbench.execution.batcher": "execution.client.batcher",
    "rsbench.execution.child": "execution.workers.child",
    "rsbench.execution.child_handle": "execution.workers.child_handle",
    "rsbench.execution.cluster": "execution.client.cluster",
    "rsbench.execution.compiling": "execution.fitting.compiling",
    "rsbench.execution.current_fit": "execution.fitting.current_fit",
    "rsbench.execution.dispatch": "execution.client.dispatch",
    "rsbench.execution.dry_run": "execution.client.dry_run",
    "rsbench.execution.executors": "execution.client.executors",
    "rsbench.execution.fitter": "execution.fitting.fitter",
    "rsbench.execution.notices": "execution.client.notices",
    "rsbench.execution.one_fit": "execution.fitting.one_fit",
    "rsbench.execution.parcel": "execution.sent_code",
    "rsbench.execution.performer": "execution.fitting.fitter execution.fitting.fitter:Performer=Fitter",
    "rsbench.execution.progress": "execution.client.progress",
    "rsbench.execution.reasons": "execution.reuse.reasons",
    "rsbench.execution.recorder": "execution.client.recorder",
    "rsbench.execution.sandbox": "execution.workers.supervisor",
    "rsbench.execution.session": "execution.client.session",
    "rsbench.execution.spot_checks": "execution.reuse.spot_checks",
    "rsbench.execution.spot_comparer": "execution.reuse.spot_comparer",
    "rsbench.execution.stopping": "execution.client.stopping",
    "rsbench.execution.worker": "execution.workers.dask_plugin",
    "rsbench.explanation": "analysis.column_frequencies",
    "rsbench.fitting": "execution.fitting.one_fit",
    "rsbench.hookspecs": "core.hookspecs",
    "rsbench.identity": "core.keys",
    "rsbench.layout": "storage.slots",
    "rsbench.manifest": "storage.manifest",
    "rsbench.messages": "core.messages",
    "rsbench.parameters": "core.parameters",
    "rsbench.pilot": "execution.client.dry_run",
    "rsbench.precision": "execution.client.stopping",
    "rsbench.progress": "execution.client.progress",
    "rsbench.quantities": "workflows.arguments core.messages",
    "rsbench.registry": "core.registry",
    "rsbench.replaying": "workflows.replay",
    "rsbench.report.axis_plots": "report.figures.by_axis",
    "rsbench.report.data_plots": "report.figures.real_data",
    "rsbench.report.findings": "report.tables.leaders report.tables.health report.tables.provenance",
    "rsbench.report.gallery": "report.figures.gallery",
    "rsbench.report.overview_plots": "report.figures.overview",
    "rsbench.report.style": "report.figures.style",
    "rsbench.report.tables.cells": "report.tables.table_model",
    "rsbench.rows": "storage.fit_row",
    "rsbench.runner": "execution.client.session execution.reuse.backlog planning.description",
    "rsbench.samples": "core.samples",
    "rsbench.sampling": "planning.sample_source",
    "rsbench.scaffold": "workflows.new",
    "rsbench.scenarios": "analysis.scenario_names",
    "rsbench.stability": "analysis.stability",
    "rsbench.stages": "core.stages",
    "rsbench.store": "storage.directory storage.fit_table",
    "rsbench.stressing": "workflows.stress",
    "rsbench.summaries": "analysis.means analysis.pairs",
    "rsbench.tables": "report.tables",
    "rsbench.tables.exports": "report.tables.exports",
    "rsbench.tables.model": "report.tables.table_model",
    "rsbench.tables.real_data": "report.tables.real_data analysis.recommendation",
    "rsbench.tables.stress": "report.tables.stress",
    "rsbench.tables.summary": "report.tables.summary",
    "rsbench.tables.terminal": "report.tables.terminal",
    "rsbench.verification": "workflows.verify analysis.published",
    "rsbench_designs.reading.cells": "reading.raw_table reading.text reading.files",
    "rsbench_designs.tables": "reading",
    "rsbench_designs.tables.cells": "reading.raw_table reading.text reading.files",
    "rsbench_designs.tables.columns": "reading.columns",
    "rsbench_designs.tables.dataset": "reading.dataset reading.predictors",
    "rsbench_designs.tables.names": "reading.names",
    "rsbench_methods.auto": "solvers.alternating_screen estimators.auto_distilled",
    "rsbench_methods.base": "solvers.fit_warnings estimators.base",
    "rsbench_methods.distilled": "solvers.distillation estimators.distilled",
    "rsbench_methods.huber_penalized": "solvers.huber_path estimators.huber_penalized",
    "rsbench_methods.initial": "solvers.unpenalized",
    "rsbench_methods.kernels.gibbs": "retired.gibbs",
    "rsbench_methods.lasso_cv": "estimators.lasso_cv",
    "rsbench_methods.lsa": "solvers.sandwich estimators.lsa",
    "rsbench_methods.median_scad": "solvers.median_path tuning.criteria estimators.median_scad",
    "rsbench_methods.options": "estimators.parameter_types",
    "rsbench_methods.oracles": "estimators.oracles",
    "rsbench_methods.paths": "solvers.scad_path tuning.criteria",
    "rsbench_methods.pense": "solvers.s_minima tuning.retired estimators.pense",
    "rsbench_methods.problem": "solvers.problem",
    "rsbench_methods.rlars": "solvers.robust_lars estimators.rlars",
    "rsbench_methods.scad_raw": "tuning.criteria estimators.scad",
    "rsbench_methods.screened": "solvers.unpenalized tuning.screens estimators.screened",
    "rsbench_methods.searches": "solvers.high_breakdown",
    "rsbench_methods.selection": "solvers.fit_warnings estimators.path_base",
    "rsbench_methods.solvers.cells": "solvers.deviating_cells",
    "rsbench_methods.solvers.doubts": "solvers.fit_warnings",
    "rsbench_methods.solvers.chain": "retired.chain",
    "rsbench_methods.sparse_lts": "solvers.trimmed_lasso estimators.sparse_lts",
    "rsbench_methods.splines": "solvers.smoothing estimators.splines",
    "rsbench_methods.statsmodels_peers": "estimators.statsmodels_peers",
    "rsbench_methods.tuning.pense_folds": "tuning.retired",
    "rsbench_methods.unpenalized": "estimators.unpenalized",
    "rsbench_methods.weighted": "estimators.weighted_distilled",
}


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=any(other.startswith(f"{name}.") for other in MOVED))

    def exec_module(self, module: ModuleType) -> None:
        package = module.__name__.partition(".")[0]
        for home in MOVED[module.__name__].split():
            # "module:old=new" stands for a single name that has changed.
            home, _, renaming = home.partition(":")
            names = vars(import_module(f"{package}.{home}"))
            old, _, new = renaming.partition("=")
            for name, value in ({old: names[new]} if renaming else names).items():
                vars(module).setdefault(name, value)


def install() -> None:
    """It goes first, since an upgrade can leave an old package's empty folder behind."""
    sys.meta_path.insert(0, _OldNames())


def old_module(package: str, name: str) -> ModuleType:
    """For a package's ``__getattr__``: an old module, reached as an attribute."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module '{package}' has no attribute {name!r}")
    return import_module(f"{package}.{name}")
