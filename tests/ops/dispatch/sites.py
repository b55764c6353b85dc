"""Burundi's grid, as shipped or with changes."""

from ops.site.examples import copy_example


def burundi(folder, *changes, grid="", example="rwegura"):
    """Each change is (old, new) in the site file. `grid` is added to its [grid] table, or makes one."""
    copy_example(example, folder)
    text = (folder / "site.toml").read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    text = text.replace("\n[grid]\n", f"\n[grid]\n{grid}\n") if "\n[grid]\n" in text else f"{text}\n[grid]\n{grid}\n"
    (folder / "site.toml").write_text(text, encoding="utf-8")
    return folder
