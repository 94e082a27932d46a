"""The progress bar in a notebook."""

import sys
from types import SimpleNamespace

from helpers import BOX, bowl

import pyforage


def test_in_a_notebook_one_bar_is_shown_and_updated(monkeypatch, capsys):
    shown, updates = [], []

    def display(bundle, raw, display_id):
        shown.append(bundle)
        return SimpleNamespace(update=lambda bundle, raw: updates.append(bundle))

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    result = pyforage.minimize(bowl, BOX, method="random", max_evals=300, progress=True)
    assert len(shown) == 1
    assert '<progress value="300" max="300">' in updates[-1]["text/html"]
    assert updates[-1]["text/plain"].endswith(f"best {result.fun:.6g}")
    assert capsys.readouterr() == ("", "")
