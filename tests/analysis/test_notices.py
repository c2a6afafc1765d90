from q2_rrfb.analysis.notices import Notices, Topic, note, warning


def test_a_merged_note_says_whose_figures_it_quotes():
    notices = Notices()
    for name, kept in ("a", 40), ("b", 70):
        notices.add(Topic.DEPTH, [note(f"Kept {kept}%.", cause="matched")], name)
    assert notices.said(2)["notes"] == ["Kept 40%. These figures are those of 'a'."]


def test_steps_keep_their_order_and_name_every_comparison():
    notices, names = Notices(), list("abcdefgh")
    notices.add(Topic.INPUT, [note("Read.", "Rows were read.")])
    for name in names:
        notices.add(Topic.DEPTH, [note("Matched.", "Depths were matched.")], name)
    first, second = notices.said(9)["steps"]
    assert first == "Rows were read." and all(f"'{name}'" in second for name in names)


def test_what_holds_for_the_whole_table_names_no_comparison():
    notices = Notices()
    notices.add(Topic.DEPTH, [warning("Scaled.")])
    notices.add(Topic.DEPTH, [warning("Scaled.")], "a")
    assert notices.said(2)["warnings"] == ["Scaled."]
