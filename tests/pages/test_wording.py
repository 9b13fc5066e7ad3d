"""Pages say what their abbreviations stand for."""

from brb_ui.widgets import spelt_out


def test_only_the_abbreviations_in_a_text_are_spelt_out():
    assert spelt_out("New dd-ibrb rules") == "DD-IBRB: data-driven interval belief rule base."
    assert spelt_out("ibrb1") == "IBRB: interval belief rule base."
    assert spelt_out("A bicycle") == ""
