import json
import re
import shutil
import subprocess

import pytest

from tests.public_surface.listed import listed
from tests.support import ROOT

RULES = ROOT / "conf" / "prometheus-rules.yaml"


def test_the_rules_use_only_metrics_that_exist():
    offered = " ".join(line for line in listed() if line.startswith("metric"))
    names = {name.removesuffix("_bucket") for name in re.findall(r"dispatchd_\w+", RULES.read_text())}
    assert len(names) > 4
    assert [name for name in names if name not in offered] == []


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_the_rules_and_they_fire_only_on_a_fault(tmp_path):
    series = {"up": "1+0x30", "dispatchd_ready": "1+0x9 0+0x20", "dispatchd_calls_set_aside": "0+0x30"}
    firing = 'count by (alertname) (ALERTS{alertstate="firing"})'
    case = {
        "interval": "5s",
        "input_series": [{"series": name + '{job="dispatchd"}', "values": values} for name, values in series.items()],
        "promql_expr_test": [
            {"expr": firing, "eval_time": "40s", "exp_samples": []},
            {
                "expr": firing,
                "eval_time": "70s",
                "exp_samples": [{"labels": '{alertname="DispatchdNotReady"}', "value": 1}],
            },
        ],
    }
    (cases := tmp_path / "cases.yaml").write_text(
        json.dumps({"rule_files": [str(RULES)], "evaluation_interval": "5s", "tests": [case]})
    )
    for words in (["check", "rules", RULES], ["test", "rules", cases]):
        done = subprocess.run(["promtool", *words], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
