from lhbayes.web.jobs import Job


def test_a_fit_that_is_tried_again_does_not_count_its_stages_twice(tmp_path):
    job = Job(tmp_path / "table.csv", tmp_path, [])
    job.cancel()
    said = ["Compiling it.", "Sampling 4 chains.", "Sampling again.", "Compiling it.", "Imputing the traits."]
    (tmp_path / "log.txt").write_text("\n".join(said))
    assert job.stage() == (3, "Imputing the traits.")
