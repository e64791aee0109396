import json

from lhbayes.web.jobs import Job


def test_a_fit_that_is_tried_again_does_not_count_its_stages_twice(tmp_path):
    job = Job(tmp_path / "table.csv", tmp_path, {})
    job.cancel()
    stages = ["compiling", "sampling", "sampling", "compiling", "imputing"]
    lines = [json.dumps(["stage", [stage, f"Now {stage}."]]) for stage in stages]
    (tmp_path / "events.jsonl").write_text("\n".join([*lines, '["stage", ["wri']))
    assert job.stage() == (3, "Now imputing.")


def test_a_job_that_fails_hands_over_its_errors_with_their_settings(tmp_path, until):
    (table := tmp_path / "table.csv").write_text("species,Tmin,Tmax\nFictus albus,3,14\nFictus niger,9,25\n")
    job = Job(table, tmp_path, {})
    until(lambda: not job.running)
    assert not job.finished
    assert ("columns", {"Tmax": "skip"}) in job.failure()[0].settings
