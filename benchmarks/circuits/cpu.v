// A 16-bit processor with eight registers and 256 words of RAM. Its program sorts noise, so trials branch apart.
module cpu(input wire clk, input wire rst, input wire [31:0] noise, output wire [31:0] result);
  localparam [3:0] ADD = 0, SUB = 1, AND = 2, XOR = 3, SHIFT = 4, ADDI = 5, LOAD = 6, STORE = 7;
  localparam [3:0] IN = 8, OUT = 9, IF_EQUAL = 10, IF_LESS = 11, JUMP = 12, SET = 13;

  // An instruction has an operation, a register to write or compare, two to read, and a number.
  function [20:0] op(input [3:0] operation, input [2:0] target, input [2:0] a, input [2:0] b, input [7:0] number);
    op = {operation, target, a, b, number};
  endfunction

  reg [20:0] code [0:31];
  reg [15:0] registers [0:7];
  reg [15:0] ram [0:255];
  integer row;
  initial begin
    for (row = 0; row < 8; row = row + 1) registers[row] = 0;
    for (row = 0; row < 256; row = row + 1) ram[row] = 0;
    // Insert 24 words into a sorted list, whose place is random.
    code[0] = op(IN, 6, 0, 0, 0);
    code[1] = op(SET, 7, 0, 0, 127);
    code[2] = op(AND, 6, 6, 7, 0);
    code[3] = op(ADDI, 7, 6, 0, 24);
    code[4] = op(ADDI, 1, 6, 0, 0);
    code[5] = op(IN, 3, 0, 0, 0);
    code[6] = op(ADDI, 2, 1, 0, 0);
    code[7] = op(IF_EQUAL, 0, 2, 6, 13);
    code[8] = op(LOAD, 4, 2, 0, 255);
    code[9] = op(IF_LESS, 0, 4, 3, 13);
    code[10] = op(STORE, 0, 2, 4, 0);
    code[11] = op(ADDI, 2, 2, 0, 255);
    code[12] = op(JUMP, 0, 0, 0, 7);
    code[13] = op(STORE, 0, 2, 3, 0);
    code[14] = op(ADDI, 1, 1, 0, 1);
    code[15] = op(IF_LESS, 0, 1, 7, 5);
    // Put out a digest of the gaps between them.
    code[16] = op(LOAD, 3, 6, 0, 0);
    code[17] = op(LOAD, 4, 6, 0, 1);
    code[18] = op(SUB, 4, 4, 3, 0);
    code[19] = op(SHIFT, 3, 5, 0, 3);
    code[20] = op(XOR, 5, 5, 3, 0);
    code[21] = op(ADD, 5, 5, 4, 0);
    code[22] = op(OUT, 0, 5, 0, 0);
    code[23] = op(ADDI, 6, 6, 0, 1);
    code[24] = op(IF_LESS, 0, 6, 7, 16);
    for (row = 25; row < 32; row = row + 1) code[row] = op(JUMP, 0, 0, 0, 0);
  end

  reg [4:0] counter = 0;
  reg [15:0] port = 0;
  wire [3:0] operation;
  wire [2:0] target, first, second;
  wire [7:0] number;
  assign {operation, target, first, second, number} = code[counter];
  wire [15:0] a = registers[first], b = registers[second];
  wire [15:0] moved = a + {{8{number[7]}}, number};

  reg [15:0] value;
  reg does_write, does_jump;
  always @* begin
    {value, does_write, does_jump} = {16'd0, 2'b10};
    case (operation)
      ADD: value = a + b;
      SUB: value = a - b;
      AND: value = a & b;
      XOR: value = a ^ b;
      SHIFT: value = a >> number[3:0];
      ADDI: value = moved;
      LOAD: value = ram[moved[7:0]];
      IN: value = noise[15:0];
      SET: value = {8'd0, number};
      IF_EQUAL: {does_write, does_jump} = {1'b0, a == b};
      IF_LESS: {does_write, does_jump} = {1'b0, a < b};
      JUMP: {does_write, does_jump} = 2'b01;
      default: does_write = 0;
    endcase
  end

  always @(posedge clk)
    if (rst) counter <= 0;
    else begin
      counter <= does_jump ? number[4:0] : counter + 1'b1;
      if (does_write) registers[target] <= value;
      if (operation == STORE) ram[moved[7:0]] <= b;
      if (operation == OUT) port <= a;
    end

  assign result = {11'd0, counter, port};
endmodule
