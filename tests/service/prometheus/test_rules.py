import yaml

from tests.service.prometheus.pages import promtool
from tests.shared_data import ROOT

DEPLOY = ROOT / "deploy"


def test_promtool_accepts_the_shipped_configuration_and_rules():
    promtool("check", "config", DEPLOY / "prometheus.yml")
    promtool("check", "rules", DEPLOY / "rules.yml")


def test_alerts_on_a_series_start_and_end_when_they_should(tmp_path):
    # Three series alarm at minute 0 and then receive nothing. One has no timestamps.
    steps = {"minutely": 60, "hourly": 3600, "untimed": None}
    inputs = [
        {"series": f'{metric}{{series="{name}"}}', "values": values}
        for name, step in steps.items()
        for metric, values in (
            ("inar_alarm_age_seconds", "0+60x1700"),
            ("inar_age_seconds", "0+60x1700"),
            ("inar_step_seconds", f"{step}+0x1700" if step else "_"),
        )
    ]
    firing = [
        ("InarAnomaly", "4m", list(steps)),
        ("InarAnomaly", "6m", ["hourly"]),
        ("InarAnomaly", "91m", []),
        ("InarSeriesStale", "12m", []),
        ("InarSeriesStale", "14m", ["minutely"]),
        ("InarSeriesStale", "25h", ["hourly"]),
    ]
    checks = [
        {
            "expr": f'count by (series) (ALERTS{{alertname="{alert}", alertstate="firing"}})',
            "eval_time": time,
            "exp_samples": [{"labels": f'{{series="{name}"}}', "value": 1} for name in names],
        }
        for alert, time, names in firing
    ]
    case = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    path = tmp_path / "case.yml"
    path.write_text(yaml.dump({"rule_files": [str(DEPLOY / "rules.yml")], "tests": [case]}))
    promtool("test", "rules", path)
