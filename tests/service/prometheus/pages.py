"""Reading the metrics pages as Prometheus would."""

import subprocess

from prometheus_client.parser import text_string_to_metric_families

from tests.servers import need_program


def samples(text):
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


def value(client, name, **labels):
    """The sum of a metric of /metrics over the lines that have these labels."""
    found = samples(client.get("/metrics").text)
    return sum(s.value for s in found if s.name == name and labels.items() <= s.labels.items())


def gauges(client, series):
    """One series' values on /metrics/series, and their labels."""
    page = client.get("/metrics/series", params={"prefix": series}).text
    found = [sample for sample in samples(page) if sample.labels["series"] == series]
    return {sample.name: sample.value for sample in found}, found[0].labels if found else None


def promtool(*arguments, text=None):
    command = [need_program("promtool"), *map(str, arguments)]
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
