from tests.public_names import SNAPSHOT, current


def test_every_released_name_still_exists_and_every_new_one_is_recorded():
    released, now = set(SNAPSHOT.read_text().splitlines()), current()
    assert not released - now, "programs rely on these; keep them working"
    assert not now - released, "these become permanent; run `python -m tests.public_names`"
