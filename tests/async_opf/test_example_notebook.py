import nbformat
from nbclient import NotebookClient

from tests.answers import ROOT


def test_the_notebook_runs_and_shows_a_verdict_a_table_and_figures(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(ROOT / "examples/from_pandapower.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    card, table, profile, gap, convergence = (output.data for output in outputs if "data" in output)
    assert "Converged: " in card["text/html"] and "<table" in table["text/html"]
    assert "image/png" in profile and "image/png" in convergence and float(gap["text/plain"]) < 1e-6
    pdf = (tmp_path / "convergence.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
