import pytest


@pytest.fixture
def verilog(tmp_path, monkeypatch):
    """Writes a module `m` with a clock, a reset, `go` and the output `q`, and gives its file. `body` is at line 2."""
    monkeypatch.chdir(tmp_path)

    def write(body, ports="", q="output reg [3:0] q", name="m.v"):
        more = f", {ports}" if ports else ""
        (tmp_path / name).write_text(f"module m(input clk, rst, go, {q}{more});\n{body}\nendmodule\n")
        return name

    return write
