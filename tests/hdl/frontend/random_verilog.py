"""Seeded random Verilog in which no value is ever undefined, with every operator and every kind of storage."""

import random

BINARY = ["+", "-", "*", "&", "|", "^", "~^", "<", "<=", ">", ">=", "==", "!=", "===", "!==", "&&", "||"]
SHIFTS = ["<<", ">>", "<<<", ">>>"]
UNARY = ["~", "-", "+", "!", "&", "|", "^", "~^", "~&"]
# Yosys's own front end cannot read this, so a module that has it goes to Slang.
FOR_SLANG = "  typedef struct { logic unused; } unpacked_t;\n  localparam int LIST [2] = '{default: 1};\n"


class RandomModule:
    """`text` has the ports `clk`, `rst_n`, `go`, `wipe` and `noise`, an output for each wire, and `state`.

    Every stored bit is in `state`.
    """

    def __init__(self, seed, widths, noise_bits, register_bits):
        self.rng, self.widths = random.Random(seed), widths
        self.nets = {"noise": noise_bits, "a": register_bits, "b": register_bits, "c": 2, "d": 2, "e": 2}
        self.outputs, self.lines = [], []
        makers = [
            *(lambda op=op: f"{self.operand()} {op} {self.operand()}" for op in BINARY),
            *(lambda op=op: f"{self.operand()} {op} {self.net()}[1:0]" for op in SHIFTS),
            *(lambda op=op: f"{self.operand()} {op} {self.net()}" for op in SHIFTS),
            *(lambda op=op: f"{op}{self.operand()}" for op in UNARY),
            *(lambda op=op: self.division(op) for op in "/%/%"),
            lambda: f"{self.operand()} ** {self.net()}[1:0]",
            lambda: f"$signed({{{self.net()}[1:0], 1'b1}}) ** $signed({self.net()}[1:0])",
            lambda: f"{self.net()} ? {self.operand()} : {self.operand()}",
            lambda: f"{{{self.net()}[0], {self.net()}[1:0], {{2{{{self.net()}[1]}}}}}}",
            lambda: f"ram[{self.net()}[0] + 3'd4]",
            lambda: f"rom[{self.net()}[1:0] % 2'd3]",
            self.selection,
            self.insertion,
            self.cases,
            self.table,
            self.ripple,
        ]
        self.rng.shuffle(makers)
        for make in makers:
            self.wire(make())
        self.text = self.module(noise_bits, register_bits)

    def net(self):
        return self.rng.choice(list(self.nets) if self.rng.random() < 0.7 else ["noise", "a", "b"])

    def operand(self):
        net = self.net()
        constant = f"{self.nets[net]}'{self.rng.choice(['', 's'])}d{self.rng.getrandbits(self.nets[net])}"
        return self.rng.choice([net, net, f"$signed({net})", f"$signed({net})", f"$signed({net})", constant])

    def wire(self, value):
        name, width = f"w{len(self.nets)}", self.rng.choice(self.widths)
        self.outputs.append(f"output wire [{width - 1}:0] {name}")
        self.lines.append(f"assign {name} = {value};")
        self.nets[name] = width

    def helper(self, declaration, *lines):
        name = f"h{len(self.lines)}"
        self.lines += [f"{declaration} {name};", *(line.replace("SELF", name) for line in lines)]
        return name

    def division(self, op):
        cast = self.rng.choice(["$signed", "$unsigned"])
        return f"{cast}({self.net()}[1:0] * 6'd23) {op} {cast}({{{self.net()}[1:0], 1'b1}})"

    def selection(self):
        vector = self.helper(self.rng.choice(["wire [9:2]", "wire [2:9]"]), f"assign SELF = {self.net()} * 8'd37;")
        return f"{{{vector}[{self.net()}[1:0] + 4'd3 +: 3], {vector}[{self.net()}[1:0] + 4'd2]}}"

    def insertion(self):
        changes = f"SELF[{self.net()}[1:0] +: 2] = {self.net()}; SELF[{self.net()}[1:0]] = {self.net()}[0];"
        return self.helper("reg [5:0]", f"always @* begin SELF = {self.net()} ^ go; {changes} end")

    def cases(self):
        arms = " ".join(f"3'b{pattern}: SELF = {self.operand()};" for pattern in ("000", "01?", "1?1", "?11"))
        key = f"{{{self.net()}[1:0], noise[0]}}"
        return self.helper("reg [4:0]", f"always @* casez ({key}) {arms} default: SELF = {self.net()}; endcase")

    def table(self):
        arms = " ".join(f"{row}: SELF = {self.rng.getrandbits(5)};" for row in range(13))
        key = f"{{{self.net()}[1:0], noise[1:0]}}"
        return self.helper("reg [4:0]", f"always @* case ({key}) {arms} default: SELF = 9; endcase")

    def ripple(self):
        """A word that feeds its own other bits."""
        seed = self.helper("wire [3:0]", f"assign SELF = {self.net()};")
        return self.helper("wire [3:0]", f"assign SELF = {seed} ^ (SELF >> 1);")

    def mixed(self):
        """Many wires at once, so that each operator has a say in the state."""
        return " ^ ".join(self.rng.sample(list(self.nets), 9))

    def module(self, noise_bits, bits):
        value, net = self.rng.getrandbits, self.net
        body = "\n  ".join(self.lines)
        return f"""module random_module(input wire clk, rst_n, go, wipe, input wire [{noise_bits - 1}:0] noise,
  output wire [{2 * bits + 9}:0] state, {", ".join(self.outputs)});
  reg [{bits - 1}:0] a = 0, b = {bits}'d{value(bits)};
  reg [1:0] c = 1, d = 0, e = 2;
  reg [1:0] ram [4:5];
  reg [6:0] rom [0:2];
  initial begin ram[4] = 1; ram[5] = 2; rom[0] = {value(7)}; rom[1] = {value(7)}; rom[2] = {value(7)}; end
  assign state = {{ram[5], ram[4], e, d, c, b, a}};
  {body}
  always @(posedge clk or negedge rst_n)
    if (!rst_n) a <= {bits}'d{value(bits)};
    else if (go) begin a <= {self.mixed()}; c[1] <= {self.mixed()}; end
  always @(posedge clk) if (!rst_n) b <= 0; else b <= {self.mixed()};
  always @(posedge clk) if ({net()}[0]) c[0] <= {self.mixed()};
  always @(posedge clk or posedge wipe) if (wipe) d <= {{2{{wipe}}}} ^ 2'd1; else d <= {self.mixed()};
  always @(posedge clk) begin
    if ({net()}[1]) ram[{net()}[1:0] + 3'd3] <= {self.mixed()};
    if (go) ram[{net()}[0] + 3'd4][0] <= {net()}[0];
  end
  always @(posedge clk or negedge rst_n or posedge wipe)
    if (!rst_n) e <= 2; else if (wipe) e <= 1; else e <= {self.mixed()};
endmodule
"""

    @property
    def for_slang(self):
        return self.for_any.replace("endmodule", f"{FOR_SLANG}endmodule")

    @property
    def for_any(self):
        """Slang takes only one asynchronous control for each register."""
        return self.text.replace("negedge rst_n or posedge wipe", "negedge rst_n")
