import runpy
import sys

from support.data import ROOT


def test_the_quick_comparison_agrees_with_table_3_where_the_winner_is_clear(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["som_comparison.py", "--quick"])
    runpy.run_path(str(ROOT / "examples" / "som_comparison.py"), run_name="__main__")
    *blocks, summary = capsys.readouterr().out.strip().split("\n\n")
    assert summary.startswith("Of 9 scenarios")
    assert all("which agrees with the paper" in blocks[row] for row in (0, 4, 7))
    assert "within 0% of" in blocks[0]
