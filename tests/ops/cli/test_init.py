from ops.site.examples import example_names


def test_the_help_names_every_example(headrace):
    text = headrace("init", "--help").out
    assert [name for name in example_names() if name not in text] == []
