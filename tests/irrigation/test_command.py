import csv
import json
import re

from browser import check_page
from irrigation_farms import farm, write_config, zone
from support import ROOT, run_command

from smsod_edge.irrigation import plan, read_schedule


def test_the_readmes_example(tmp_path):
    done = run_command("run", ROOT / "configs" / "irrigation.toml", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert "less water" in done.stdout and summary["lowest_transpiration"] >= 0.98
    assert summary["water_m3"] < 0.8 * summary["threshold_rule"]["water_m3"]
    lines = (tmp_path / "schedule.csv").read_text().splitlines()
    assert lines[0] == "date,start,zone,minutes,depth_mm,volume_m3" and len(lines) == summary["events"] + 1
    assert all(re.fullmatch(r"2025-\d\d-\d\d,\d\d:\d\d,\w+,\d+,[\d.]+,[\d.]+", line) for line in lines[1:])


def test_init_writes_a_config_that_runs_with_every_setting(tmp_path):
    run_command("init", "irrigation", cwd=tmp_path)
    config = tmp_path / "irrigation.toml"
    assert plan(config, max_evals=5000).success

    text = re.sub(r"(?m)^# (?=\w+ = |\[)(?!columns|units)", "", config.read_text())
    config.write_text(text)
    result = plan(config, max_evals=20_000)
    assert result.success and result.summary["cost"] > 0 and result.summary["water_m3"] <= 8000


def test_a_failed_run_leaves_no_schedule_and_bad_input_changes_nothing(tmp_path):
    def run(status, **settings):
        config = write_config(tmp_path / "farm.toml", farm(**settings))
        return run_command("run", config, "--out", tmp_path / "out", "--max-time", 0.1, status=status)

    run(0)
    schedule = (tmp_path / "out" / "schedule.csv").read_text()
    assert "Did you mean max_mm_per_day" in run(2, max_mm_per_dya=2).stderr
    assert (tmp_path / "out" / "schedule.csv").read_text() == schedule
    assert "The limit that binds is max_mm_per_day (2)" in run(3, max_mm_per_day=2).stderr
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "nearest.csv",
        "report.html",
        "summary.json",
    ]


def test_names_stay_text_in_the_schedule_and_the_report(tmp_path):
    names = ["=1+1", "<script>alert(1)</script>", 'a/#, "b"', "# é"]
    plan(farm(*map(zone, names)), max_evals=4000).write(tmp_path)
    assert {event.zone for event in read_schedule(tmp_path / "schedule.csv")} == set(names)
    with open(tmp_path / "schedule.csv", encoding="utf-8") as file:
        assert "'=1+1" in {row["zone"] for row in csv.DictReader(file)}
    page = check_page(tmp_path / "report.html")
    assert all(name in page.text for name in names) and "script" not in page.tags


def test_the_report_of_one_zone(tmp_path):
    plan(farm(), max_evals=20_000).write(tmp_path)
    page = check_page(tmp_path / "report.html")
    assert page.charts == 2 and "drier soil" in page.text and "Penman-Monteith" in page.text


def test_sixty_thousand_variables(tmp_path):
    result = plan(ROOT / "configs" / "irrigation-60000.toml", max_evals=300_000, max_time=600, memory="4MB")
    summary = result.summary
    assert result.success and summary["search"]["variables"] == 60_000
    assert summary["peak_flow_m3_per_h"] == 300 and summary["cost"] < summary["threshold_rule"]["cost"]
    result.write(tmp_path)
    page = check_page(tmp_path / "report.html")
    assert page.charts == 202 and "Pump load" in page.text and "Soil water: J10" in page.text
