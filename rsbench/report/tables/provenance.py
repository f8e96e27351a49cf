"""Where results came from."""

from rsbench.analysis.frames import Analysis
from rsbench.report.tables.table_model import DASH, Table


def provenance(results: Analysis) -> list[Table]:
    manifest = results.manifest
    facts = {
        "seed": str(manifest.study["seed"]),
        "latest run": manifest.run.started,
        "client's software": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        "client's hardware": ", ".join(f"{name} {value}" for name, value in manifest.hardware.items()),
        **{
            f"data {key}": " ".join((f"{data.rows:,} rows, {len(data.columns)} columns.", *data.notes))
            for key, data in manifest.datasets.items()
        },
    }
    methods = [
        [
            m.label,
            m.name,
            m.version,
            m.package or DASH,
            ", ".join(f"{name}={value}" for name, value in m.params.items()),
        ]
        for m in manifest.methods
    ]
    environments = [
        [f"{row.pop('fits'):,}", ", ".join(f"{name} {value}" for name, value in row.items() if isinstance(value, str))]
        for row in results.environments().to_dict("records")
    ]
    return [
        Table("Run", ["", ""], [list(item) for item in facts.items()], labels=2),
        Table("Where the fits were made", ["fits", "environment"], environments, labels=2),
        Table("Methods", ["label", "method", "version", "from", "parameters"], methods, labels=5),
        Table("Metrics", ["metric", "meaning"], [[metric.name, metric.about] for metric in manifest.metrics], labels=2),
    ]
